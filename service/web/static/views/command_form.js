// A card whose form sends one command, and says how that went.

import { card, el, fill } from "../dom.js";

export class CommandForm {
  #outcome = el("p", { role: "status" });

  /** `send()` makes the request. `undo`, if given, has a `label` and a `send()` of its own. */
  constructor({ title, fields, label, send, undo, allowed }) {
    this.state = el("p", { class: "current" });
    this.undo =
      undo &&
      el(
        "button",
        { type: "button", hidden: true, onclick: () => this.#run(undo.send) },
        undo.label,
      );
    const buttons = el(
      "div",
      { class: "buttons" },
      el("button", { class: "primary" }, label),
      this.undo,
      this.#outcome,
    );
    const onsubmit = (event) => {
      event.preventDefault();
      this.#run(send);
    };
    const form = el(
      "form",
      { onsubmit, oninput: () => fill(this.#outcome) },
      el("fieldset", { disabled: !allowed }, fields, buttons),
    );
    this.element = card(title, this.state, form);
  }

  async #run(send) {
    this.#tell("note", "Sending…");
    try {
      await send();
      this.#tell("good", "Done.");
    } catch (error) {
      this.#tell("error", error.message);
    }
  }

  #tell(level, text) {
    this.#outcome.className = level;
    fill(this.#outcome, text);
  }
}

export function field(label, input) {
  return el("label", { class: "field" }, label, input);
}
