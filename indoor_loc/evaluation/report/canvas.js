// What the map and the charts share. Users' text enters the page through textContent only.

const INK = "#1e293b";
const MUTED = "#5f6f86";
const GRID = "#e9edf3";
const FONT = `11.5px ${getComputedStyle(document.body).fontFamily}`;

/** The stretch of time on show and the moment under the pointer, common to all views. */
class Clock extends EventTarget {
  constructor(duration) {
    super();
    this.whole = [0, Math.max(duration, 0.1)];
    this.range = this.whole;
    this.cursor = null;
  }

  get isZoomed() {
    return this.range !== this.whole;
  }

  zoom(range) {
    this.range = range ?? this.whole;
    this.dispatchEvent(new Event("zoom"));
  }

  point(time) {
    this.cursor = time;
    this.dispatchEvent(new Event("cursor"));
  }
}

/** A sharp canvas that keeps its picture, so that what follows the pointer is cheap to draw. */
class Surface {
  constructor(canvas, paintPicture, paintOverlay) {
    Object.assign(this, { canvas, paintPicture, paintOverlay });
    this.picture = document.createElement("canvas");
    this.isStale = true;
    this.isDue = false;
    new ResizeObserver(() => this.repaint()).observe(canvas);
  }

  get width() {
    return this.canvas.clientWidth;
  }

  get height() {
    return this.canvas.clientHeight;
  }

  repaint() {
    this.isStale = true;
    this.refresh();
  }

  refresh() {
    if (this.isDue) return;
    this.isDue = true;
    queueMicrotask(() => {
      this.isDue = false;
      if (!this.width) return;
      if (this.isStale) this.paintPicture(this.cleared(this.picture));
      this.isStale = false;
      const context = this.cleared(this.canvas);
      context.drawImage(this.picture, 0, 0, this.width, this.height);
      this.paintOverlay(context);
    });
  }

  cleared(canvas) {
    canvas.width = Math.round(this.width * devicePixelRatio);
    canvas.height = Math.round(this.height * devicePixelRatio);
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    return Object.assign(context, { font: FONT, lineJoin: "round" });
  }
}

/** Round values between two limits, about `count` of them. */
function ticks(low, high, count) {
  const rough = (high - low) / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough * 0.999);
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, 100);
  return Array.from({ length }, (_, index) => (first + index) * step);
}

function format(value, digits = 10) {
  const rounded = Number(value.toPrecision(digits));
  return String(Math.abs(rounded) >= 1e9 ? rounded.toExponential() : rounded).replace("-", "−");
}

/** The index of the sorted value that is nearest to `target`. */
function nearestIndex(values, target) {
  let [low, high] = [0, values.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (values[middle] < target) low = middle;
    else high = middle;
  }
  return target - values[low] <= values[high] - target ? low : high;
}

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

function strokeSegment(context, x0, y0, x1, y1) {
  context.beginPath();
  context.moveTo(x0, y0);
  context.lineTo(x1, y1);
  context.stroke();
}

/** Add the points from `first` to `last` to the path, with a break at each NaN. */
function tracePoints(context, first, last, xOf, yOf) {
  let [previousX, previousY] = [NaN, NaN];
  for (let i = first; i <= last; i++) {
    const [x, y] = [xOf(i), yOf(i)];
    if (Number.isNaN(previousY)) context.moveTo(x, y);
    else if (Math.abs(x - previousX) + Math.abs(y - previousY) < 0.5 && i < last) continue;
    else context.lineTo(x, y);
    [previousX, previousY] = [x, y];
  }
}

function fillCircle(context, x, y, radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fill();
}

function swatch({ kind, colour }) {
  const element = document.createElement("span");
  element.className = `swatch ${kind ?? ""}`;
  element.style.color = colour;
  return element;
}

/** A button for each name among the items, which sets `hidden` on those that bear it. */
function fillLegend(legend, items, onChange) {
  for (const name of new Set(items.map((item) => item.name).filter(Boolean))) {
    const named = items.filter((item) => item.name === name);
    const button = document.createElement("button");
    button.append(swatch(named[0]), name);
    button.setAttribute("aria-pressed", "true");
    button.onclick = () => {
      for (const item of named) item.hidden = !item.hidden;
      button.setAttribute("aria-pressed", String(!named[0].hidden));
      onChange();
    };
    legend.append(button);
  }
}

/** Show lines of `{text, colour}` beside the pointer; none hides the tooltip. */
function showTooltip(event, lines) {
  const tooltip = document.getElementById("tooltip");
  tooltip.hidden = !lines.length;
  tooltip.replaceChildren();
  for (const { text, colour } of lines) {
    const line = tooltip.appendChild(document.createElement("div"));
    line.append(colour ? swatch({ colour }) : "", text);
  }
  const fits = event.clientX + tooltip.offsetWidth + 32 < innerWidth;
  tooltip.style.left = `${event.clientX + (fits ? 14 : -14 - tooltip.offsetWidth)}px`;
  tooltip.style.top = `${Math.min(event.clientY + 14, innerHeight - tooltip.offsetHeight - 4)}px`;
}
