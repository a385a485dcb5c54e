
// A case that was opened by hand accuses nobody. Its verdict covers only the ratings that are chosen.

function choose(kase, choice) {
  kase.offered ??= kase.acts;
  kase.choice = { side: "", from: "", to: "", ...kase.choice, ...choice };
  const { side, from, to } = kase.choice;
  const isWithin = (day) => (!from || day >= from) && (!to || (day !== "" && day <= to));
  kase.acts = kase.offered.filter((act) => (side === "both" || side === act.side) && isWithin(moment(act.stamp, 10)));
  kase.key = `${kase.case} ${side} ${from} ${to}`; // Each choice has a verdict of its own.
  kase.accounts = undefined;
}

function chooser(kase) {
  const change = (name) => (event) => {
    choose(kase, { [name]: event.target.value });
    forgetVerdicts();
    find("#chosen").replaceChildren(...chosenPart(kase));
    refresh();
  };
  const day = (name, word) => el("label", {}, ` ${word} `, el("input", { type: "date", id: `choose-${name}`, value: kase.choice[name], change: change(name) }));
  const sides = [["", "no ratings"], ["up", "high ratings"], ["down", "low ratings"], ["both", "all ratings"]];
  const side = el("select", { id: "choose-side", change: change("side") }, sides.map(([value, text]) => el("option", { value }, text)));
  side.value = kase.choice.side;
  return [el("p", {}, el("label", {}, "Judge ", side), day("from", "from"), day("to", "to")), el("div", { id: "chosen" }, chosenPart(kase))];
}

function chosenPart(kase) {
  const count = el("p", { class: "note" }, `A verdict covers ${whole(kase.acts.length)} of the ${counted(kase.offered.length, "rating")} here.`);
  return kase.acts.length ? [count, accountTable(kase)] : [count];
}

cases.filter((kase) => kase.kind === "opened" && !kase.is_settled).forEach((kase) => choose(kase, {}));
