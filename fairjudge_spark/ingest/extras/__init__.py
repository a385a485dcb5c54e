"""What a site knows beyond who rated what: text, sign-ups, families, sellers, links, features."""
