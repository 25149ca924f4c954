// @ts-check
// The script of the HTML report. A target's text reaches the page only through textContent.

/**
 * These mirror the types in html_trace.go.
 * @typedef {{name: string, value?: string, start: number, bits: number}} Span
 * @typedef {{summary: string, error?: string, hex?: string, spans?: Span[]}} Message
 * @typedef {{time: number, delay: number, label: string, route: string, tester: string, mishap: string,
 *   routine: boolean, target: boolean, dropped: boolean, duplicated: boolean, blamed: boolean, hex: string, size: number,
 *   messages: Message[] | null}} Packet
 * @typedef {{time: number, source: string, text: string}} Line
 * @typedef {{packets: Packet[], lines: Line[], omitted: number}} Trace
 * @typedef {{time: number, element: HTMLElement, packet?: Packet}} Row
 */

const HUES = 5;
const MAX_BYTES = 4096;
/** How far above the foot of its row an arrow starts, in pixels. */
const ARROW_LIFT = 7;
/** The width, beside each lifeline, in which delayed packets slope down clear of the labels. */
const GUTTER = 36;

/**
 * @param {string} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 * @returns {HTMLElement}
 */
function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

/**
 * @param {string} tag
 * @param {Record<string, string>} attributes
 * @returns {SVGElement}
 */
function makeSVG(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

/**
 * @param {string} selector
 * @param {ParentNode} root
 * @returns {HTMLElement[]}
 */
function all(selector, root = document) {
  return [...root.querySelectorAll(selector)].filter((e) => e instanceof HTMLElement);
}

/**
 * @param {Span} span
 * @returns {string}
 */
function place({ start, bits }) {
  const [unit, size] = start % 8 || bits % 8 ? ["bit", 1] : ["byte", 8];
  if (bits === 0) return "empty";
  return bits === size ? `${unit} ${start / size}` : `${unit}s ${start / size}–${(start + bits) / size - 1}`;
}

/**
 * A hex dump and its fields. Pointing at either lights the other.
 * @param {string} hex
 * @param {Span[]} spans
 * @returns {HTMLElement}
 */
function dump(hex, spans) {
  const grid = make("div", "bytes");
  const bytes = (hex.slice(0, 2 * MAX_BYTES).match(/../g) ?? []).map((text, i) => {
    const byte = make("span", "byte", text);
    if (i % 16 === 0) grid.append(make("span", "offset", i.toString(16).padStart(4, "0")));
    grid.append(byte);
    return byte;
  });
  const view = make("div", "dump", grid);
  if (hex.length > 2 * MAX_BYTES) view.append(make("p", "muted", `The first ${MAX_BYTES} bytes are shown.`));
  const fields = spans.map((span, i) => {
    const hue = `hue${i % HUES}`;
    const covered = span.bits ? bytes.slice(Math.floor(span.start / 8), Math.ceil((span.start + span.bits) / 8)) : [];
    for (const byte of covered) byte.className = `byte ${hue}`;
    const row = make("button", `field ${hue}`, make("span", "", span.name), make("span", "", span.value ?? ""), make("span", "muted", place(span)));
    view.append(row);
    return [row, ...covered];
  });
  /** @param {Event} event */
  const light = ({ target }) => {
    for (const element of all(".lit", view)) element.classList.remove("lit");
    const at = target instanceof Element ? target.closest(".byte, .field") : null;
    for (const parts of fields) {
      if (parts.some((part) => part === at)) for (const part of parts) part.classList.add("lit");
    }
  };
  view.addEventListener("pointerover", light);
  view.addEventListener("focusin", light);
  return view;
}

/**
 * @param {Packet} packet
 * @returns {HTMLElement[]}
 */
function inspect(packet) {
  const size = `${packet.size} byte${packet.size === 1 ? "" : "s"}`;
  const parts = [make("p", "muted", `${packet.route}, ${size}, ${packet.mishap || "delivered"}`)];
  const messages = packet.messages ?? [];
  for (const message of messages) {
    parts.push(make("h3", "", message.summary));
    if (message.error) parts.push(make("p", "undecoded", `Does not decode: ${message.error}`));
    parts.push(dump(message.hex ?? packet.hex, message.spans ?? []));
  }
  if (messages.every((message) => message.hex)) {
    parts.push(make("h3", "", messages.length ? "As sent" : packet.label), dump(packet.hex, []));
  }
  if (packet.hex.length < 2 * packet.size) parts.push(make("p", "muted", `Only the first ${packet.hex.length / 2} bytes were kept.`));
  return parts;
}

/**
 * @param {string} className
 * @param {number} time
 * @param {string} who
 * @param {HTMLElement} content
 * @returns {HTMLElement}
 */
function makeRow(className, time, who, content) {
  return make("div", `row ${className}`, make("span", "time", `${time.toFixed(3)} s`), make("span", "who", who), make("span", "wire", content));
}

/**
 * @param {Packet} packet
 * @returns {Row}
 */
function packetRow(packet) {
  const label = make("span", "label", packet.label);
  if (packet.mishap && packet.routine) label.append(make("span", "muted", ` ${packet.mishap.replace("delayed ", "+")}`));
  else if (packet.mishap) label.prepend(make("span", "tag warn", packet.mishap));
  if (packet.blamed) label.prepend(make("span", "tag fail", "here"));
  const element = makeRow("packet", packet.time, packet.tester === "tester" ? "" : packet.tester, label);
  element.classList.toggle("dropped", packet.dropped);
  element.classList.toggle("blamed", packet.blamed);
  element.title = packet.label;
  element.tabIndex = -1;
  element.role = "button";
  element.ariaLabel = [packet.blamed && "blamed", packet.route, packet.label, packet.mishap].filter(Boolean).join(", ");
  return { time: packet.time, element, packet };
}

/**
 * A delayed packet slopes down to where it arrived, a dropped one stops at a
 * cross, and the extra copy of a duplicated one has two heads.
 * @param {Row[]} rows
 * @returns {SVGElement[]}
 */
function arrows(rows) {
  const wire = all(".wire", rows[0].element)[0];
  const left = wire.offsetLeft + 2;
  const right = wire.offsetLeft + wire.offsetWidth - 2;
  const ys = rows.map(({ element }) => element.offsetTop + element.offsetHeight - ARROW_LIFT);
  return rows.flatMap(({ packet }, i) => {
    if (!packet) return [];
    const [from, to, way] = packet.target ? [right, left, -1] : [left, right, 1];
    const y = ys[i];
    let end = y;
    /** @type {(x: number, at: number) => string} */
    const head = (x, at) => `M${x - 8 * way} ${at - 4}L${x} ${at}L${x - 8 * way} ${at + 4}`;
    if (packet.delay >= 0.001) {
      let last = i;
      while (last + 1 < rows.length && rows[last + 1].time < packet.time + packet.delay) last++;
      end = ys[last] + ARROW_LIFT + 3;
    }
    const turn = packet.dropped ? from + 0.62 * (to - from) : end === y ? to : to - GUTTER * way;
    const paths = { shaft: `M${from} ${y}H${turn}`, head: head(turn, y), tail: "" };
    if (packet.dropped) paths.head = `M${turn - 4} ${y - 4}l8 8m0 -8l-8 8`;
    else if (packet.duplicated) paths.head += head(turn - 8 * way, y);
    if (end !== y) paths.tail = `M${turn} ${y}L${to - 10 * way} ${end}H${to}${head(to, end)}`;
    const tone = packet.blamed ? "fail" : packet.routine ? "routine" : "changed";
    const group = makeSVG("g", { class: packet.dropped ? `${tone} dropped` : tone });
    for (const [name, d] of Object.entries(paths)) group.append(makeSVG("path", { class: name, d }));
    return [group];
  });
}

/**
 * Lets packets be chosen by pointer and by arrow keys, as one tab stop.
 * @param {Row[]} packets
 * @param {HTMLElement} inspector
 * @returns {HTMLElement} the row that is chosen at first
 */
function makeChoosable(packets, inspector) {
  const blamed = packets.findIndex((row) => row.packet?.blamed);
  let chosen = blamed < 0 ? packets.length - 1 : blamed;
  /** @param {number} i */
  const choose = (i) => {
    Object.assign(packets[chosen].element, { tabIndex: -1, ariaCurrent: null });
    chosen = i;
    const { element, packet } = packets[i];
    Object.assign(element, { tabIndex: 0, ariaCurrent: "true" });
    if (packet) inspector.replaceChildren(...inspect(packet));
  };
  packets.forEach(({ element }, i) => {
    element.addEventListener("focus", () => choose(i));
    element.addEventListener("click", () => choose(i));
    element.addEventListener("keydown", (event) => {
      const next = { ArrowUp: i - 1, ArrowDown: i + 1, Home: 0, End: packets.length - 1, " ": i }[event.key];
      if (next === undefined) return;
      event.preventDefault();
      packets[next]?.element.focus();
    });
  });
  choose(chosen);
  return packets[chosen].element;
}

/**
 * Draws a spec's sequence diagram the first time that the spec is open.
 * @param {HTMLElement} spec
 * @returns {void}
 */
function drawTrace(spec) {
  const data = spec.querySelector("script");
  if (!data || !spec.hasAttribute("open")) return;
  /** @type {Trace} */
  const trace = JSON.parse(data.text);
  const packets = trace.packets.map(packetRow);
  /** @type {Row[]} */
  const lines = trace.lines.map(({ time, source, text }) => ({ time, element: makeRow(`line ${source}`, time, source, make("span", "text", text)) }));
  const rows = [...lines, ...packets].sort((a, b) => a.time - b.time);

  const list = make("div", "rows");
  const overlay = makeSVG("svg", { class: "arrows", "aria-hidden": "true" });
  for (const row of rows) list.append(row.element);
  list.append(overlay);
  const diagram = make("div", "diagram", make("div", "lanes", make("span", "wire", make("span", "", "tester"), make("span", "", "target"))), list);
  if (trace.omitted) diagram.append(make("p", "omitted", `${trace.omitted} more packets of this long trace were not kept.`));
  const view = make("div", "trace", diagram);
  data.replaceWith(view);

  let centre = rows[rows.length - 1].element;
  if (packets.length) centre = makeChoosable(packets, view.appendChild(make("div", "inspector")));
  new ResizeObserver(() => overlay.replaceChildren(...arrows(rows))).observe(list);
  diagram.scrollTop = centre.offsetTop - 0.6 * diagram.clientHeight;
}

/**
 * @param {HTMLElement[]} specs
 * @param {HTMLInputElement} search
 * @returns {() => void} a function that clears the filters
 */
function setUpFilters(specs, search) {
  const chips = all(".chip");
  const texts = specs.map((spec) => [spec.id, ...all("summary, dd:not(.replay)", spec).map((e) => e.textContent)].join(" ").toLowerCase());
  const apply = () => {
    const wanted = chips.filter((chip) => chip.ariaPressed === "true").map((chip) => chip.dataset.filter);
    const words = search.value.toLowerCase().split(/[\s*]+/);
    specs.forEach((spec, i) => {
      spec.hidden = (wanted.length > 0 && !wanted.includes(spec.dataset.status)) || !words.every((word) => texts[i].includes(word));
    });
    for (const topic of all(".topic")) topic.hidden = !topic.querySelector(".spec:not([hidden])");
    const shown = specs.filter((spec) => !spec.hidden).length;
    all("#shown")[0].textContent = shown === specs.length ? "" : `${shown} of ${specs.length} specs match.`;
  };
  search.addEventListener("input", apply);
  for (const chip of chips) {
    chip.addEventListener("click", () => {
      chip.ariaPressed = String(chip.ariaPressed !== "true");
      apply();
    });
  }
  return () => {
    search.value = "";
    for (const chip of chips) chip.ariaPressed = "false";
    apply();
  };
}

/**
 * @param {HTMLElement[]} specs
 * @param {HTMLInputElement} search
 * @param {() => void} clear
 * @returns {void}
 */
function setUpKeys(specs, search, clear) {
  /** @type {(step: number, selector: string) => HTMLElement | undefined} */
  const move = (step, selector) => {
    const at = specs.findIndex((spec) => spec.contains(document.activeElement));
    const ahead = step > 0 ? [...specs.slice(at + 1), ...specs] : [...specs, ...specs.slice(0, Math.max(at, 0))].reverse();
    const next = ahead.find((spec) => !spec.hidden && spec.matches(selector));
    next?.querySelector("summary")?.focus();
    return next;
  };
  /** @type {Record<string, () => void>} */
  const actions = {
    "/": () => search.focus(),
    j: () => move(1, "*"),
    k: () => move(-1, "*"),
    n: () => reveal(move(1, ".fail, .error, .warn")),
    Escape: clear,
  };
  /** @type {Record<string, () => void>} */
  const whileTyping = { Enter: actions.j, ArrowDown: actions.j, Escape: clear };
  document.addEventListener("keydown", (event) => {
    const action = (event.target === search ? whileTyping : actions)[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}

/**
 * @param {HTMLElement | undefined} element a spec or a topic
 * @returns {void}
 */
function reveal(element) {
  if (element instanceof HTMLDetailsElement) {
    element.open = true;
    drawTrace(element);
  }
  element?.scrollIntoView();
}

/**
 * @param {HTMLElement} button
 * @returns {Promise<void>}
 */
async function copyReplay(button) {
  const command = button.previousElementSibling;
  if (!command) return;
  getSelection()?.selectAllChildren(command);
  try {
    await navigator.clipboard.writeText(command.textContent ?? "");
    button.textContent = "Copied";
  } catch {
    button.textContent = "Selected"; // a page served over plain HTTP has no clipboard
  }
}

/** @returns {void} */
function main() {
  const search = document.getElementById("search");
  if (!(search instanceof HTMLInputElement)) return;
  const specs = all(".spec");
  const clear = setUpFilters(specs, search);
  setUpKeys(specs, search, clear);
  for (const spec of specs) {
    spec.addEventListener("toggle", () => drawTrace(spec));
    drawTrace(spec);
  }
  for (const button of all(".copy")) button.addEventListener("click", () => copyReplay(button));
  for (const link of all(".topics a")) link.addEventListener("click", clear);
  const follow = () => {
    const element = document.getElementById(location.hash.slice(1));
    if (element?.hidden) clear();
    reveal(element ?? undefined);
  };
  addEventListener("hashchange", follow);
  follow();
}

main();
