// What an operator can change. Each form has an `element` and `show(status)`.

import * as api from "../api.js";
import { HOUR, fromWallTime, isoTime, parseTime, startOf, wallTime } from "../calendar.js";
import { el, fill, note, segments } from "../dom.js";
import * as format from "../format.js";
import { notice } from "../notices.js";
import { CONTROLLERS, batteryAction, controllerTitle } from "../words.js";
import { CommandForm, field } from "./command_form.js";

const OVERRIDE_MINUTES = [15, 30, 60, 120, 240, 480, 1440];

export class ControlView {
  #forms;

  constructor({ site, caller }) {
    const allowed = caller.role === "operator";
    const timed = [
      overrideForm(site, allowed),
      ...site.cars.map((name, k) => departureForm(name, k, allowed)),
    ];
    const controller = controllerForm(site, allowed);
    this.#forms = [...timed, controller];
    const left = el(
      "div",
      { class: "column" },
      timed.map((form) => form.element),
    );
    this.element = el(
      "div",
      { class: "column" },
      !allowed &&
        notice("info", "You can look, but not change.", "That takes an operator's token."),
      el("div", { class: "columns" }, left, controller.element),
    );
  }

  show(status) {
    for (const form of this.#forms) form.show(status);
  }
}

function overrideForm(site, allowed) {
  const ratingsKw = { charge: site.charge_kw, hold: 0, discharge: site.discharge_kw };
  const power = el("input", { type: "number", min: 0, step: "any", required: true });
  const lengths = OVERRIDE_MINUTES.map((value) =>
    el(
      "option",
      { value, selected: value === 60 },
      value < 60 ? `${value} min` : `${value / 60} h`,
    ),
  );
  const minutes = el("select", {}, lengths);
  let sign;
  function choose(action) {
    sign = action === "charge" ? -1 : 1;
    power.value = power.max = ratingsKw[action];
    power.disabled = action === "hold";
  }
  choose("charge");

  const form = new CommandForm({
    title: "Override the battery",
    fields: [
      segments(
        "Action",
        { charge: "Charge", hold: "Hold", discharge: "Discharge" },
        "charge",
        choose,
      ),
      el("div", { class: "fields" }, field("Power, kW", power), field("For", minutes)),
      note("It ends by itself. The limits of the battery and the grid still hold."),
    ],
    label: "Start override",
    send: () =>
      api.put("/override", { battery_kw: sign * power.value, minutes: Number(minutes.value) }),
    undo: { label: "End override", send: () => api.remove("/override") },
    allowed,
  });
  function show({ override, time, battery_kw: batteryKw }) {
    const until = override && format.moment(parseTime(override.end), parseTime(time));
    const doing = batteryKw !== null && ` The battery is ${batteryAction(batteryKw)}.`;
    fill(form.state, override ? `On until ${until}.` : "Off.", doing);
    form.undo.hidden = !override;
  }
  return { element: form.element, show };
}

function departureForm(name, index, allowed) {
  const route = `/cars/${encodeURIComponent(name)}/departure`;
  const leaves = el("input", { type: "datetime-local", required: true });
  const charge = el("input", { type: "number", min: 0, max: 100, value: 80, required: true });
  const form = new CommandForm({
    title: `${format.carName(name)}: next departure`,
    fields: el(
      "div",
      { class: "fields" },
      field("Leaves at, site time", leaves),
      field("Charged to, %", charge),
    ),
    label: "Set departure",
    send: () =>
      api.put(route, {
        time: isoTime(fromWallTime(leaves.valueAsNumber)),
        soc: charge.value / 100,
      }),
    undo: { label: "Back to usual trips", send: () => api.remove(route) },
    allowed,
  });
  let suggested = false;
  function show({ cars, time }) {
    const [{ departure }, now] = [cars[index], parseTime(time)];
    const next = departure ? parseTime(departure.time) : startOf("day", now, 1) + 7 * HOUR;
    if (!suggested) leaves.value = wallTime(next).toISOString().slice(0, 16);
    suggested = true;
    const planned =
      departure && `Leaves ${format.dateAndClock(next)} with ${format.percent(departure.soc)}.`;
    fill(form.state, planned ?? "It follows its usual trips.");
    form.undo.hidden = !departure;
  }
  return { element: form.element, show };
}

function controllerForm(site, allowed) {
  const radios = site.controllers.map((value) =>
    el("input", { type: "radio", name: "controller", value }),
  );
  const options = radios.map((radio) => {
    const title = [
      el("strong", {}, controllerTitle(radio.value)),
      " ",
      el("code", {}, radio.value),
    ];
    return el("label", {}, radio, el("div", {}, title, note(CONTROLLERS[radio.value]?.[1])));
  });
  const form = new CommandForm({
    title: "Controller",
    fields: el(
      "div",
      { class: "options", role: "radiogroup", "aria-label": "Controller" },
      options,
    ),
    label: "Switch controller",
    send: () => api.put("/controller", { name: radios.find((radio) => radio.checked).value }),
    allowed,
  });
  let running;
  function show({ controller }) {
    // Only a change moves the choice, so that the status does not undo a click.
    if (controller !== running) radios.find((radio) => radio.value === controller).checked = true;
    running = controller;
    fill(form.state, `In use: ${controllerTitle(controller)}.`);
  }
  return { element: form.element, show };
}
