"use strict";

const DAY = 864e5;
const YEAR = 365.25 * DAY;
const SPANS = [1, 5, 10];
const TICK_PIXELS = 22;
// A drag that zooms cannot also scroll, so on a touch screen zooming is switched on by a button.
const IS_TOUCH = matchMedia("(pointer: coarse)").matches;

const iso = (time) => new Date(time).toISOString().slice(0, 10);
const timeOf = (text) => Date.parse(String(text).slice(0, 10));
const press = (button, isOn) => button.setAttribute("aria-pressed", isOn);

function unpacked({ kind, shape, bytes }) {
  const text = atob(bytes);
  const raw = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) raw[at] = text.charCodeAt(at);
  if (kind === "days") return Array.from(new Int32Array(raw.buffer), (day) => iso(day * DAY));
  const values = new Float32Array(raw.buffer);
  if (shape.length === 1) return values;
  return Array.from({ length: shape[0] }, (_, row) => values.slice(row * shape[1], (row + 1) * shape[1]));
}

/** The figure's layout in the page's colours, with each y axis's title above it, where it costs no width. */
function styled(layout) {
  const css = getComputedStyle(document.body);
  const colour = (name) => css.getPropertyValue(`--${name}`).trim();
  const axis = { ticks: "", gridcolor: colour("rule"), zerolinecolor: colour("axis"), zeroline: false, automargin: true };
  const spike = { spikecolor: colour("axis"), spikethickness: -2, spikedash: "solid" };
  const result = { ...structuredClone(layout), annotations: [] };
  for (const [name, given] of Object.entries(result)) {
    if (!name.startsWith("yaxis") || !given.title?.text) continue;
    const place = { xref: "paper", x: 0, xanchor: "left", yref: "paper", y: given.domain?.[1] ?? 1, yanchor: "bottom" };
    result.annotations.push({ ...place, text: given.title.text, showarrow: false, font: { color: colour("ink") } });
    delete given.title;
  }
  return {
    template: { layout: { xaxis: { ...axis, ...spike, ticklabelstandoff: 6 }, yaxis: { ...axis, ...spike, ticklabelstandoff: 4 } } },
    font: { family: css.fontFamily, size: 12, color: colour("muted") },
    hoverlabel: { namelength: -1, bgcolor: colour("card"), bordercolor: colour("axis"), font: { color: colour("ink") } },
    margin: { l: 30, r: 8, t: result.annotations.length ? 24 : 6, b: 24 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    ...result,
  };
}

/** The range that fits an axis to its lines between two dates. Plotly itself fits only to all of them. */
function fittedRange(traces, isLog, from, to) {
  let [least, most] = [Infinity, -Infinity];
  for (const { x, y } of traces) {
    for (let at = 0; at < x.length; at++) {
      if (x[at] < from || x[at] > to || !Number.isFinite(y[at])) continue;
      [least, most] = [Math.min(least, y[at]), Math.max(most, y[at])];
    }
  }
  if (!(least < most)) return null;
  if (isLog) [least, most] = [Math.log10(least), Math.log10(most)];
  return [least - (most - least) / 20, most + (most - least) / 20];
}

/** Round values for a log axis, the roundest first, each taken only if its label has room. Plotly's own collide. */
function logTicks([low, high], pixels) {
  const ticks = [];
  const hasRoom = (at) => ticks.every((tick) => (Math.abs(Math.log10(tick) - at) * pixels) / (high - low) >= TICK_PIXELS);
  for (const digits of high - low > 1.3 ? [1, 5, 2] : [1, 5, 2, 3, 7, 1.5, 4]) {
    for (let power = Math.floor(low); power <= high; power++) {
      const at = power + Math.log10(digits);
      if (at >= low && at <= high && hasRoom(at)) ticks.push(Number(`${digits}e${power}`));
    }
  }
  return ticks.sort((one, other) => one - other);
}

class Chart {
  constructor(figure, arrays) {
    const resolve = (_, value) => (value?.$array === undefined ? value : arrays[value.$array]);
    const { views, years } = JSON.parse(figure.querySelector("script").textContent, resolve);
    Object.assign(this, { figure, views, view: views[0], hidden: new Set(), span: null, canDrag: !IS_TOUCH });
    this.plot = figure.querySelector(".chart");
    this.isDated = this.view.layout.xaxis.type === "date";
    if (this.isDated) {
      const ends = this.view.data.flatMap(({ x }) => [timeOf(x[0]), timeOf(x.at(-1))]);
      this.whole = [Math.min(...ends), Math.max(...ends)];
      this.span = this.lastYears(years);
    }
    this.addButtons();
  }

  lastYears(years) {
    const [first, last] = this.whole;
    return years && last - first > 1.2 * years * YEAR ? [last - years * YEAR, last] : null;
  }

  addButtons() {
    const add = (text, action) => {
      const button = this.figure.querySelector(".spans").appendChild(document.createElement("button"));
      Object.assign(button, { textContent: text, onclick: () => action(button) });
      return button;
    };
    const spans = this.isDated ? SPANS.filter((years) => this.lastYears(years)) : [];
    this.spanButtons = spans.map((years) => [add(`${years}y`, () => this.show(this.lastYears(years))), this.lastYears(years)]);
    this.spanButtons.push([add("All", () => this.show(null)), null]);
    if (IS_TOUCH) {
      add("Drag to zoom", (button) => {
        press(button, (this.canDrag = !this.canDrag));
        this.draw();
      });
    }
    this.figure.querySelectorAll(".views button").forEach((button, at, all) => {
      button.onclick = () => {
        all.forEach((each) => press(each, each === button));
        this.view = this.views[at];
        this.draw();
      };
    });
    this.figure.querySelectorAll("[data-group]").forEach((button) => {
      const group = JSON.parse(button.dataset.group);
      button.onclick = () => {
        if (!this.hidden.delete(group)) this.hidden.add(group);
        press(button, !this.hidden.has(group));
        this.draw();
      };
    });
  }

  show(span) {
    this.span = span;
    return this.draw();
  }

  frameDates(layout, data) {
    const [from, to] = this.span ?? this.whole;
    const isShort = to - from < 8 * DAY;
    const margin = isShort ? DAY / 2 : 0;
    layout.xaxis.range = [from - margin, to + margin].map((time) => new Date(time).toISOString().slice(0, 19));
    Object.assign(layout.xaxis, { tickangle: 0, nticks: Math.max(4, Math.round(this.plot.clientWidth / 110)) });
    if (isShort) Object.assign(layout.xaxis, { dtick: DAY, tickformat: "%b %-d<br>%Y" });
    for (const [name, axis] of Object.entries(layout)) {
      const isLog = axis.type === "log";
      if (!name.startsWith("yaxis") || !(this.span || isLog)) continue;
      const lines = data.filter((trace) => trace.type === "scatter" && trace.visible && trace.yaxis === name.replace("axis", ""));
      const range = fittedRange(lines, isLog, iso(from), iso(to));
      if (range) axis.range = range;
      // Over a narrower range the axis is nearly linear, and Plotly's even steps serve.
      if (range && isLog && range[1] - range[0] > Math.log10(3)) {
        const height = this.plot.clientHeight - layout.margin.t - layout.margin.b;
        axis.tickvals = logTicks(range, height * (axis.domain[1] - axis.domain[0]));
      }
    }
  }

  async draw() {
    const data = this.view.data.map((trace) => ({ ...trace, visible: !this.hidden.has(trace.legendgroup) }));
    const layout = { ...styled(this.view.layout), dragmode: this.canDrag && "zoom" };
    if (this.isDated) this.frameDates(layout, data);
    for (const [button, span] of this.spanButtons) press(button, String(span) === String(this.span));
    const isNew = !this.isDrawn;
    this.isDrawn = true;
    const config = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false, showAxisDragHandles: !IS_TOUCH };
    await Plotly.react(this.plot, data, layout, config);
    if (!isNew) return;
    this.plot.on("plotly_click", ({ points: [{ x }] }) => {
      if (this.isDated) this.figure.dispatchEvent(new CustomEvent("day", { bubbles: true, detail: String(x).slice(0, 10) }));
    });
    this.plot.on("plotly_doubleclick", () => this.show(null));
    this.plot.on("plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => key.includes(".range"))) return;
      if (this.isDated) this.show(this.plot.layout.xaxis.range.map(timeOf));
      else press(this.spanButtons[0][0], false);
    });
  }
}

function connectTabs(list) {
  const tabs = [...list.children];
  const open = (chosen) => {
    for (const tab of tabs) {
      tab.setAttribute("aria-selected", tab === chosen);
      list.parentElement.querySelector(`#${tab.getAttribute("aria-controls")}`).classList.toggle("closed", tab !== chosen);
    }
  };
  for (const tab of tabs) {
    tab.onclick = () => {
      open(tab);
      const section = tab.closest("section");
      if (section.getBoundingClientRect().top < 0) section.scrollIntoView();
    };
  }
  open(tabs[0]);
}

/** Connect the tabs and draw the charts within `root`, whose last script holds their arrays. */
async function activate(root) {
  root.querySelectorAll("[role=tablist]").forEach(connectTabs);
  const arrays = JSON.parse(root.querySelector(":scope > .arrays").textContent).map(unpacked);
  const charts = [...root.querySelectorAll("figure")].map((figure) => (figure.chart = new Chart(figure, arrays)));
  const equity = charts.find(({ figure }) => figure.closest("#equity"));
  for (const link of root.querySelectorAll("[data-from]")) {
    const [from, to] = [link.dataset.from, link.dataset.to].map(timeOf);
    link.onclick = () => equity.show([from - 30 * DAY, to + 30 * DAY]);
  }

  // One at a time, those in sight first, so that the page answers while the rest are drawn.
  for (let waiting = charts; waiting.length; waiting = charts.filter((chart) => !chart.isDrawn)) {
    await (waiting.find(({ figure }) => !figure.closest(".closed")) ?? waiting[0]).draw();
    await new Promise((resume) => setTimeout(resume));
  }
}

matchMedia("(prefers-color-scheme: dark)").onchange = () => document.querySelectorAll("figure").forEach(({ chart }) => chart.draw());
document.body.classList.add("scripted");
activate(document.querySelector("main")).then(() => document.body.classList.add("drawn"));
