// Draws the data of map_layers.py.

const LAYER_PAINTERS = {
  line(context, count, xOf, yOf) {
    context.lineWidth = 1.6;
    context.beginPath();
    tracePoints(context, 0, count - 1, xOf, yOf);
    context.stroke();
  },

  routes(context, count, xOf, yOf) {
    Object.assign(context, { lineWidth: 7, lineCap: "round" });
    context.beginPath();
    tracePoints(context, 0, count - 1, xOf, yOf);
    context.stroke();
  },

  dashes(context, count, xOf, yOf) {
    // Dashing a line that is far longer than the canvas takes seconds.
    let length = 0;
    for (let i = 1; i < count; i++) {
      length += Math.hypot(xOf(i) - xOf(i - 1), yOf(i) - yOf(i - 1)) || 0;
    }
    if (length < 200000) context.setLineDash([5, 4]);
    context.lineWidth = 1.2;
    context.beginPath();
    tracePoints(context, 0, count - 1, xOf, yOf);
    context.stroke();
  },

  dots(context, count, xOf, yOf) {
    context.globalAlpha = count < 500 ? 0.5 : 0.3;
    for (let i = 0; i < count; i++) fillCircle(context, xOf(i), yOf(i), count < 500 ? 2.6 : 2);
  },

  halo(context, count, xOf, yOf) {
    // One path, so that the tint is even where the discs overlap.
    context.globalAlpha = 0.4;
    context.beginPath();
    for (let i = 0, x = Infinity, y = Infinity; i < count; i++) {
      if (Math.hypot(xOf(i) - x, yOf(i) - y) < 3) continue;
      [x, y] = [xOf(i), yOf(i)];
      context.moveTo(x + 9, y);
      context.arc(x, y, 9, 0, 2 * Math.PI);
    }
    context.fill();
  },

  rings(context, count, xOf, yOf) {
    context.lineWidth = count < 100 ? 1.5 : 0.8;
    for (let i = 0; i < count; i++) {
      context.beginPath();
      context.arc(xOf(i), yOf(i), count < 100 ? 4.5 : 2.5, 0, 2 * Math.PI);
      context.stroke();
    }
  },

  crosses(context, count, xOf, yOf) {
    context.lineWidth = 1.5;
    for (let i = 0; i < count; i++) {
      strokeSegment(context, xOf(i) - 3.5, yOf(i) - 3.5, xOf(i) + 3.5, yOf(i) + 3.5);
      strokeSegment(context, xOf(i) - 3.5, yOf(i) + 3.5, xOf(i) + 3.5, yOf(i) - 3.5);
    }
  },

  beacons(context, count, xOf, yOf) {
    for (let i = 0; i < count; i++) {
      context.beginPath();
      for (const [dx, dy] of [[0, -7], [6, 4], [-6, 4]]) context.lineTo(xOf(i) + dx, yOf(i) + dy);
      context.fill();
    }
  },
};

/** Paints the scene, which all views share, as seen from `view`. Subclasses choose the view. */
class MapView {
  constructor(canvas, scene, clock) {
    Object.assign(this, scene, { clock, view: null, marked: 0, floor: 0 });
    this.reference = this.layers.find((layer) => layer.t);
    this.surface = new Surface(canvas, (c) => this.paint(c), (c) => this.paintMarker(c));
  }

  xOf(x) {
    return this.surface.width / 2 + (x - this.view.x) * this.view.scale;
  }

  yOf(y) {
    return this.surface.height / 2 - (y - this.view.y) * this.view.scale;
  }

  /** Measuring the canvas is slow, so a loop takes these once. Points on other floors give NaN. */
  projection({ x, y, floor }) {
    const [left, top, scale] = [this.xOf(0), this.yOf(0), this.view.scale];
    const mask = (i) => (this.isOnShow(floor, i) ? 0 : NaN);
    return [(i) => left + x[i] * scale + mask(i), (i) => top - y[i] * scale + mask(i)];
  }

  /** Whether a point is on the floor on show, or on no floor in particular. */
  isOnShow(floors, i) {
    return !floors || floors[i] < 0 || floors[i] === this.floor;
  }

  get plan() {
    return this.plans[this.floors[this.floor].plan];
  }

  /** The first and the last row of the time on show. */
  get rows() {
    return this.clock.range.map((time) => nearestIndex(this.track.t, time));
  }

  /** The true position at the marked row, if a reference is that near in time. */
  get truth() {
    if (!this.reference || this.reference.hidden) return null;
    const { t, x, y } = this.reference;
    const time = this.track.t[this.marked];
    const i = nearestIndex(t, time);
    const j = clamp(i + Math.sign(time - t[i]), 0, t.length - 1);
    if (Math.abs(t[i] - time) > 0.3 && !(i !== j && Math.abs(t[j] - t[i]) < 5)) return null;
    const share = (time - t[i]) / (t[j] - t[i] || Infinity);
    return { x: x[i] + share * (x[j] - x[i]), y: y[i] + share * (y[j] - y[i]) };
  }

  paint(context) {
    this.view = this.chooseView();
    const paintLayers = (isWanted) => {
      for (const layer of this.layers.filter((l) => !l.hidden && isWanted(l))) {
        context.save();
        context.fillStyle = context.strokeStyle = layer.colour;
        LAYER_PAINTERS[layer.kind](context, layer.x.length, ...this.projection(layer));
        context.restore();
      }
    };
    const liesOnTop = (layer) => ["rings", "crosses", "beacons"].includes(layer.kind);
    context.fillStyle = "#fbfcfe";
    context.fillRect(0, 0, this.surface.width, this.surface.height);
    if (this.plan && !this.plan.hidden && this.plan.picture.complete) this.paintPlan(context);
    this.paintGrid(context);
    paintLayers((layer) => layer.kind === "routes");
    if (this.track.floor) this.paintOtherFloors(context);
    if (!this.ellipses.hidden) this.paintEllipses(context);
    paintLayers((layer) => !liesOnTop(layer) && layer.kind !== "routes");
    this.paintTrack(context);
    paintLayers(liesOnTop);
    this.paintLabels(context);
  }

  paintPlan(context) {
    const { corner, yaw, resolution } = this.plan;
    const size = resolution * this.view.scale;
    context.save();
    context.translate(this.xOf(corner[0]), this.yOf(corner[1]));
    context.rotate(-yaw);
    context.scale(size, -size);
    context.imageSmoothingEnabled = size < 2;
    context.drawImage(this.plan.picture, 0, 0);
    context.restore();
  }

  paintGrid(context) {
    const { width, height } = this.surface;
    const reach = Math.max(width, height) / 2 / this.view.scale;
    const lines = (middle) => ticks(middle - reach, middle + reach, Math.max(width, height) / 70);
    Object.assign(context, { strokeStyle: "#64748b1f", fillStyle: MUTED, lineWidth: 1 });
    for (const value of lines(this.view.x + this.origin[0])) {
      const x = Math.round(this.xOf(value - this.origin[0])) + 0.5;
      strokeSegment(context, x, 0, x, height);
      if (x > 50 && x < width - 50) context.fillText(`${format(value)} m`, x + 4, height - 6);
    }
    for (const value of lines(this.view.y + this.origin[1])) {
      const y = Math.round(this.yOf(value - this.origin[1])) + 0.5;
      strokeSegment(context, 0, y, width, y);
      if (y > 16 && y < height - 20) context.fillText(`${format(value)} m`, 6, y - 4);
    }
  }

  /** As many as fit without hiding each other, so that more appear as one zooms in. */
  paintEllipses(context) {
    const [xOf, yOf] = this.projection(this.track);
    const { width, height } = this.surface;
    const [first, last] = this.rows;
    const drawn = [];
    for (let i = first; i <= last && drawn.length < 400; i++) {
      const [x, y, radius] = [xOf(i), yOf(i), this.track.major[i] * this.view.scale];
      const isInView = x > -radius && x < width + radius && y > -radius && y < height + radius;
      // One that fills the view says nothing, and tints all else.
      if (!(isInView && radius > 2 && radius < 0.4 * height)) continue;
      const spacing = Math.max(22, 1.3 * radius) ** 2;
      const isNear = (other) => (other[0] - x) ** 2 + (other[1] - y) ** 2 < spacing;
      if (drawn.findLast(isNear)) continue;
      drawn.push([x, y]);
      this.paintEllipse(context, i, 0.06, 0.4);
    }
  }

  paintEllipse(context, i, fillAlpha, strokeAlpha) {
    const { x, y, major, minor, angle, holder, holders } = this.track;
    const radii = [major[i] * this.view.scale, minor[i] * this.view.scale];
    if (!(radii[0] < 1e5)) return;
    context.save();
    context.fillStyle = context.strokeStyle = holders[holder[i]].colour;
    context.beginPath();
    context.ellipse(this.xOf(x[i]), this.yOf(y[i]), ...radii, -angle[i], 0, 2 * Math.PI);
    context.globalAlpha = fillAlpha;
    context.fill();
    context.globalAlpha = strokeAlpha;
    context.stroke();
    context.restore();
  }

  /** The whole track, faintly. The part on the floor on show is painted over it. */
  paintOtherFloors(context) {
    if (this.otherFloors.hidden) return;
    const { x, y } = this.track;
    context.save();
    context.strokeStyle = this.otherFloors.colour;
    LAYER_PAINTERS.line(context, x.length, ...this.projection({ x, y }));
    context.restore();
  }

  paintTrack(context) {
    const { holder, holders } = this.track;
    const projection = this.projection(this.track);
    const paintRows = (first, last, alpha) => {
      Object.assign(context, { globalAlpha: alpha, lineWidth: 2.6, lineCap: "round" });
      for (let start = first, i = first; i <= last; i++) {
        if (i < last && holder[i + 1] === holder[start]) continue;
        context.strokeStyle = holders[holder[start]].colour;
        context.beginPath();
        tracePoints(context, Math.max(start - 1, first), i, ...projection);
        if (!holders[holder[start]].hidden) context.stroke();
        start = i + 1;
      }
    };
    context.save();
    if (this.clock.isZoomed) paintRows(0, holder.length - 1, 0.25);
    paintRows(...this.rows, 1);
    context.restore();
  }

  paintLabels(context) {
    const [x, y] = this.projection(this.track).map((of) => of(0));
    Object.assign(context, { fillStyle: "white", strokeStyle: INK, lineWidth: 2 });
    fillCircle(context, x, y, 4);
    context.stroke();
    Object.assign(context, { fillStyle: INK, strokeStyle: "white", lineWidth: 3 });
    context.textAlign = "center";
    context.strokeText("start", x, y + 19);
    context.fillText("start", x, y + 19);
  }

  paintNorth(context) {
    context.translate(this.surface.width - 30, 76);
    context.rotate(this.north);
    context.beginPath();
    for (const point of [[0, -9], [6, 10], [0, 6], [-6, 10]]) context.lineTo(...point);
    context.fill();
    context.fillText("N", 0, -13);
  }

  paintMarker(context) {
    const { x, y, holder, holders } = this.track;
    const i = this.marked;
    if (!this.isOnShow(this.track.floor, i)) return;
    if (!this.ellipses.hidden) this.paintEllipse(context, i, 0.12, 1);
    context.strokeStyle = "white";
    context.lineWidth = 2;
    if (this.truth) {
      context.fillStyle = INK;
      fillCircle(context, this.xOf(this.truth.x), this.yOf(this.truth.y), 4.5);
      context.stroke();
    }
    context.fillStyle = holders[holder[i]].colour;
    fillCircle(context, this.xOf(x[i]), this.yOf(y[i]), 5.5);
    context.stroke();
  }
}
