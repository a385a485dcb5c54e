"""How well the recipe ranks: on labelled sets, and on campaigns planted in real sites."""
