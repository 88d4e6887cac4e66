// Draws a Chart of charts.py.

const OUTAGE_SHADE = "#f08c1a1c";

const SERIES_PAINTERS = {
  line(context, series, xOf, yOf) {
    context.lineWidth = 1.5;
    context.beginPath();
    tracePoints(context, 0, series.x.length - 1, (i) => xOf(series.x[i]), (i) => yOf(series.y[i]));
    context.stroke();
  },

  dots(context, series, xOf, yOf) {
    const radius = series.x.length < 100 ? 3 : series.x.length < 1000 ? 2 : 1.3;
    context.globalAlpha = series.x.length < 1000 ? 0.85 : 0.55;
    series.x.forEach((x, i) => fillCircle(context, xOf(x), yOf(series.y[i]), radius));
  },

  area(context, series, xOf, yOf) {
    context.globalAlpha = 0.15;
    context.beginPath();
    series.x.forEach((x, i) => context.lineTo(xOf(x), yOf(series.y[i])));
    for (let i = series.x.length - 1; i >= 0; i--) {
      context.lineTo(xOf(series.x[i]), yOf(series.extent[i]));
    }
    context.fill();
  },

  bars(context, series, xOf, yOf) {
    context.globalAlpha = 0.55;
    series.x.forEach((x, i) => {
      const width = xOf(series.extent[i]) - xOf(x) - 1;
      context.fillRect(xOf(x), yOf(0), width, yOf(series.y[i]) - yOf(0));
    });
  },

  spans(context, series, xOf, yOf) {
    series.x.forEach((x, i) => {
      const width = Math.max(xOf(series.extent[i]) - xOf(x), 1.5);
      context.fillRect(xOf(x), yOf(series.y[i]) - 7, width, 14);
    });
  },
};

class ChartView {
  constructor(figure, chart, clock, outages) {
    this.chart = chart;
    this.isOverTime = !chart.x_label;
    this.outages = this.isOverTime && !chart.lanes.length ? outages : [];
    // A chart with an axis of its own zooms alone.
    this.clock = this.isOverTime ? clock : new Clock(0);
    if (!this.isOverTime) this.clock.range = this.clock.whole = this.xLimits();
    this.selection = null;

    const canvas = figure.querySelector("canvas");
    const lanePixels = chart.lanes.length * chart.lane_pixels;
    if (lanePixels) canvas.style.height = `${lanePixels + 30}px`;
    this.surface = new Surface(canvas, (c) => this.paint(c), (c) => this.paintPointer(c));
    if (chart.series.length > 1 || chart.series[0].kind === "area") {
      fillLegend(figure.querySelector(".legend"), chart.series, () => this.surface.repaint());
    }
    this.clock.addEventListener("zoom", () => this.surface.repaint());
    this.clock.addEventListener("cursor", () => this.isInView && this.surface.refresh());
    new IntersectionObserver((entries) => {
      this.isInView = entries.at(-1).isIntersecting;
      this.surface.refresh();
    }).observe(canvas);
    this.listen(canvas);
  }

  get shown() {
    return this.chart.series.filter((series) => !series.hidden);
  }

  xLimits() {
    const ends = this.chart.series.flatMap((s) => [s.x[0], (s.extent ?? s.x).at(-1)]);
    const [low, high] = [Math.min(...ends), Math.max(...ends)];
    return high > low ? [low, high] : [low - 1, high + 1];
  }

  /** The limits of what is in view, without a brief spike that would flatten all else. */
  yLimits() {
    if (this.chart.lanes.length) return [this.chart.lanes.length - 0.5, -0.5];
    const [from, to] = this.clock.range;
    let [low, high] = this.chart.from_zero ? [0, 0] : [Infinity, -Infinity];
    for (const series of this.shown) {
      const isInRange = (y, i) => series.x[i] >= from && series.x[i] <= to && !Number.isNaN(y);
      const values = series.y.filter(isInRange).sort();
      if (!values.length) continue;
      let top = values.at(-1);
      if (series.kind === "area" || series.name === "expected") {
        const share = series.kind === "area" ? 0.97 : 0.8;
        top = Math.min(top, 2 * values[Math.floor(share * (values.length - 1))]);
      }
      high = Math.max(high, top);
      low = Math.min(low, series.kind === "area" && series.extent[0] < 0 ? -top : values[0]);
    }
    if (low > high) return [0, 1];
    const margin = Math.max(0.06 * (high - low), 1e-4 * Math.abs(high)) || 1;
    return [this.chart.from_zero && low === 0 ? 0 : low - margin, high + margin];
  }

  layOut(context) {
    const [low, high] = this.yLimits();
    const [from, to] = this.clock.range;
    const { lanes } = this.chart;
    this.yTicks = lanes.length
      ? lanes.map((name, lane) => [lane, name.length > 26 ? `…${name.slice(-25)}` : name])
      : ticks(low, high, 6).map((value) => [value, format(value)]);
    const widest = Math.max(30, ...this.yTicks.map(([, text]) => context.measureText(text).width));
    const { width, height } = this.surface;
    const bottom = height - (this.isOverTime ? 22 : 36);
    const box = (this.box = { left: widest + 10, right: width - 12, top: 8, bottom });
    this.xOf = (x) => box.left + ((x - from) / (to - from)) * (box.right - box.left);
    this.yOf = (y) => box.bottom - ((y - low) / (high - low)) * (box.bottom - box.top);
  }

  paint(context) {
    this.layOut(context);
    this.paintAxes(context);
    const { left, right, top, bottom } = this.box;
    context.beginPath();
    context.rect(left - 2, top - 3, right - left + 5, bottom - top + 6);
    context.clip();
    context.fillStyle = OUTAGE_SHADE;
    for (const [start, end] of this.outages) {
      context.fillRect(this.xOf(start), top, this.xOf(end) - this.xOf(start), bottom - top);
    }
    for (const series of this.shown) {
      context.globalAlpha = 1;
      context.fillStyle = context.strokeStyle = series.colour;
      SERIES_PAINTERS[series.kind](context, series, this.xOf, this.yOf);
    }
  }

  paintAxes(context) {
    const { left, right, top, bottom } = this.box;
    Object.assign(context, { strokeStyle: GRID, fillStyle: MUTED, textBaseline: "middle" });
    context.textAlign = "right";
    for (const [value, text] of this.yTicks) {
      const y = Math.round(this.yOf(value)) + 0.5;
      strokeSegment(context, left, y, right, y);
      context.fillText(text, left - 7, y);
    }
    context.textAlign = "center";
    for (const value of ticks(...this.clock.range, (right - left) / 60)) {
      const x = Math.round(this.xOf(value)) + 0.5;
      const text = format(value) + (this.isOverTime ? " s" : "");
      const overhang = x + context.measureText(text).width / 2 - this.surface.width;
      strokeSegment(context, x, top, x, bottom);
      context.fillText(text, x - Math.max(overhang, 0), bottom + 12);
    }
    context.fillText(this.chart.x_label, (left + right) / 2, bottom + 28);
  }

  paintPointer(context) {
    const { left, right, top, bottom } = this.box;
    if (this.selection) {
      const [start, end] = this.selection.map(this.xOf);
      context.fillStyle = "#2563eb22";
      context.fillRect(start, top, end - start, bottom - top);
    }
    const x = this.xOf(this.clock.cursor ?? NaN);
    context.strokeStyle = MUTED;
    if (x >= left && x <= right) strokeSegment(context, x, top, x, bottom);
  }

  valueAt(event) {
    const [from, to] = this.clock.range;
    const share = (event.offsetX - this.box.left) / (this.box.right - this.box.left);
    return from + clamp(share, 0, 1) * (to - from);
  }

  readings(x) {
    const lines = [{ text: this.isOverTime ? `${x.toFixed(1)} s` : format(x, 3) }];
    for (const series of this.chart.lanes.length ? [] : this.shown) {
      const i = nearestIndex(series.x, x);
      const reach = series.kind === "dots" ? 8 : 30;
      if (Math.abs(this.xOf(series.x[i]) - this.xOf(x)) < reach && !Number.isNaN(series.y[i])) {
        const text = `${series.name}: ${format(series.y[i], 4)} ${this.chart.unit}`;
        lines.push({ text, colour: series.colour });
      }
    }
    return lines;
  }

  listen(canvas) {
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.selection = [this.valueAt(event), this.valueAt(event)];
    };
    canvas.onpointermove = (event) => {
      if (!this.box) return;
      const x = this.valueAt(event);
      if (this.selection) this.selection[1] = x;
      this.clock.point(x);
      showTooltip(event, this.readings(x));
    };
    canvas.onpointerup = () => {
      const [from, to] = (this.selection ?? [0, 0]).sort((a, b) => a - b);
      this.selection = null;
      if (this.xOf(to) - this.xOf(from) > 5 && to - from > 1e-4) this.clock.zoom([from, to]);
    };
    canvas.onpointerleave = (event) => {
      this.selection = null;
      this.clock.point(null);
      showTooltip(event, []);
    };
    canvas.ondblclick = () => this.clock.zoom(null);
  }
}
