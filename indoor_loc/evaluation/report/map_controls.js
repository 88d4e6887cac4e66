// The two views of the map, and what moves them.

const PIXELS_PER_METRE = [1e-5, 1e5];

/** Follows the marked row, at a scale that suits its ellipse and its error. */
class CloseUp extends MapView {
  chooseView() {
    const [x, y, major] = ["x", "y", "major"].map((name) => this.track[name][this.marked]);
    const error = this.truth ? Math.hypot(this.truth.x - x, this.truth.y - y) : 0;
    this.usualMajor ??= this.track.major.slice().sort()[this.track.major.length >> 1];
    const radius = Math.max(major, 1.5 * this.usualMajor, error, 0.005);
    const pixels = Math.min(this.surface.width, this.surface.height);
    return { x, y, scale: clamp((0.36 * pixels) / radius, ...PIXELS_PER_METRE) };
  }

  paintEllipses() {
    // The marked row's is enough here.
  }
}

/** Shows the whole track, or the time on show, until the user pans or zooms. */
class Overview extends MapView {
  constructor(canvas, scene, clock) {
    super(canvas, scene, clock);
    this.isFitted = true;
    this.listenToPointer(canvas);
    this.listenToKeys(canvas);
    clock.addEventListener("zoom", () => this.fit());
  }

  get centre() {
    return [this.surface.width / 2, this.surface.height / 2];
  }

  paint(context) {
    super.paint(context);
    if (this.north !== null) this.paintNorth(context);
  }

  fit() {
    this.isFitted = true;
    this.surface.repaint();
  }

  chooseView() {
    if (!this.isFitted) return this.view;
    const [first, last] = this.rows;
    const others = this.reference && !this.clock.isZoomed ? [this.reference] : [];
    const margin = this.track.major.slice(first, last + 1).sort()[(last - first) >> 1] || 0;
    const box = ["x", "y"].map((axis) => {
      const parts = [this.track[axis].subarray(first, last + 1), ...others.map((o) => o[axis])];
      const low = Math.min(...parts.map((values) => Math.min(...values)));
      const high = Math.max(...parts.map((values) => Math.max(...values)));
      return [low - margin, high + margin];
    });
    const beacons = this.clock.isZoomed ? [] : this.beaconsAround(box);
    const [[x, width], [y, height]] = box.map((ends, axis) => {
      const values = [...ends, ...beacons.map((beacon) => beacon[axis])];
      const [low, high] = [Math.min(...values), Math.max(...values)];
      return [(low + high) / 2, Math.max(high - low, 0.02)];
    });
    const scale = 0.84 * Math.min(this.surface.width / width, this.surface.height / height);
    return { x, y, scale: clamp(scale, ...PIXELS_PER_METRE) };
  }

  /** Those within half the track's size of it. Further ones would make the track too small. */
  beaconsAround(box) {
    const reach = Math.max(...box.map(([low, high]) => high - low)) / 2;
    return this.layers
      .filter((layer) => layer.kind === "beacons")
      .flatMap((layer) => Array.from(layer.x, (x, i) => [x, layer.y[i]]))
      .filter((at) => box.every(([low, high], i) => at[i] > low - reach && at[i] < high + reach));
  }

  /** Zoom about a pixel, then move by some pixels. */
  move(factor, [pixelX, pixelY], [rightwards, downwards] = [0, 0]) {
    const scale = clamp(this.view.scale * factor, ...PIXELS_PER_METRE);
    const change = 1 / this.view.scale - 1 / scale;
    this.view = {
      x: this.view.x + (pixelX - this.centre[0]) * change - rightwards / scale,
      y: this.view.y - (pixelY - this.centre[1]) * change + downwards / scale,
      scale,
    };
    this.isFitted = false;
    this.surface.repaint();
  }

  /** The index of the point within a few pixels of the pointer, or -1. */
  pointAt(points, event) {
    const [xOf, yOf] = this.projection(points);
    const { offsetX, offsetY } = event;
    let [nearest, least] = [-1, 12 ** 2];
    for (let i = 0; i < points.x.length; i++) {
      const distance = (xOf(i) - offsetX) ** 2 + (yOf(i) - offsetY) ** 2;
      if (distance < least) [nearest, least] = [i, distance];
    }
    return nearest;
  }

  hover(event) {
    const row = this.pointAt(this.track, event);
    this.clock.point(row < 0 ? null : this.track.t[row]);
    const lines = this.layers
      .filter((layer) => layer.labels && !layer.hidden)
      .map((layer) => ({ text: layer.labels[this.pointAt(layer, event)], colour: layer.colour }));
    showTooltip(event, lines.filter((line) => line.text));
  }

  listenToPointer(canvas) {
    const pressed = new Map();
    const pixelOf = (event) => [event.offsetX, event.offsetY];
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      pressed.set(event.pointerId, pixelOf(event));
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => pressed.delete(event.pointerId);
    canvas.onpointerleave = (event) => showTooltip(event, []);
    canvas.onpointermove = (event) => {
      const [before, now] = [pressed.get(event.pointerId), pixelOf(event)];
      if (!before) return this.hover(event);
      pressed.set(event.pointerId, now);
      const other = [...pressed.values()].find((pixel) => pixel !== now);
      const reach = (pixel) => Math.hypot(pixel[0] - other[0], pixel[1] - other[1]) + 1;
      if (other) this.move(reach(now) / reach(before), other);
      else this.move(1, now, [now[0] - before[0], now[1] - before[1]]);
    };
    canvas.ondblclick = (event) => this.move(2, pixelOf(event));
    // Until the map is clicked, the wheel scrolls the page past it.
    const onWheel = (event) => {
      if (document.activeElement !== canvas && !event.ctrlKey) return;
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.move(Math.exp(-clamp(pixels, -300, 300) / 400), pixelOf(event));
    };
    canvas.addEventListener("wheel", onWheel, { passive: false });
  }

  listenToKeys(canvas) {
    const pans = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };
    const zooms = { "+": 1.6, "=": 1.6, "-": 0.625 };
    canvas.onkeydown = (event) => {
      if (event.ctrlKey || event.metaKey || !(event.key in pans || event.key in zooms)) return;
      event.preventDefault();
      this.move(zooms[event.key] ?? 1, this.centre, pans[event.key]);
    };
  }
}

function describeRow({ track, origin, floors }, i) {
  const decimals = track.major[i] < 0.1 ? 3 : 2;
  const [x, y] = [track.x[i], track.y[i]].map((v, axis) => (v + origin[axis]).toFixed(decimals));
  const holder = track.holders[track.holder[i]].name;
  const parts = [`x ${x}, y ${y} ± ${track.major[i].toFixed(decimals)} m`, holder];
  if (track.floor?.[i] >= 0) parts.push(`floor ${floors[track.floor[i]].name}`);
  const route = track.routes?.[track.route[i]];
  if (route) parts.push(`${route} at ${track.chainage[i].toFixed(0)} m`);
  return parts.join(" · ");
}

/** A button for each floor. Returns the function that shows one. */
function connectFloors(panel, { floors, track }, overview, clock) {
  const show = (floor) => {
    if (floor !== overview.floor) overview.surface.repaint();
    overview.floor = floor;
    buttons.forEach((button, i) => button.setAttribute("aria-pressed", String(i === floor)));
  };
  const buttons = (track.floor ? floors : []).map(({ name }, floor) => {
    const times = track.t.filter((_, i) => track.floor[i] === floor);
    const button = Object.assign(document.createElement("button"), { textContent: name });
    button.title = times.length ? `Floor ${name}` : `Floor ${name}, which the track does not visit`;
    button.classList.toggle("unvisited", !times.length);
    button.onclick = () => {
      const isThere = track.floor[overview.marked] === floor;
      if (times.length && !isThere) clock.point(times[times.length >> 1]);
      show(floor);
    };
    panel.prepend(button);
    return button;
  });
  panel.hidden = !buttons.length;
  return show;
}

/** Bring the map's figure to life, and return its overview. */
function connectMap(figure, scene, clock) {
  const find = (selector) => figure.querySelector(selector);
  scene.ellipses = { name: "95 % ellipses", kind: "ellipse", colour: MUTED };
  scene.otherFloors = { name: "track on other floors", kind: "line", colour: "#94a3b866" };
  const overview = new Overview(find(".overview canvas"), scene, clock);
  const closeUp = new CloseUp(find(".close-up canvas"), scene, clock);
  const repaint = () => [overview, closeUp].forEach((view) => view.surface.repaint());

  for (const holder of scene.track.holders) holder.kind = "line";
  const items = [...scene.track.holders, scene.ellipses, ...[...scene.layers].reverse()];
  if (new Set(scene.track.floor).size > 1) items.push(scene.otherFloors);
  for (const plan of scene.plans.filter(Boolean)) {
    const picture = Object.assign(new Image(), { onload: repaint, src: plan.image });
    items.push(Object.assign(plan, { name: "floor plan", colour: "#d3dae4", picture }));
  }
  fillLegend(find(".legend"), items, repaint);
  const showFloor = connectFloors(find(".floors"), scene, overview, clock);

  find("[data-fit]").onclick = () => overview.fit();
  for (const button of figure.querySelectorAll("[data-zoom]")) {
    button.onclick = () => overview.move(Number(button.dataset.zoom), overview.centre);
  }
  const slider = Object.assign(find("input"), { max: clock.whole[1] });
  const mark = (time) => {
    const row = (overview.marked = closeUp.marked = nearestIndex(scene.track.t, time));
    if (scene.track.floor?.[row] >= 0) closeUp.floor = scene.track.floor[row];
    showFloor(closeUp.floor);
    slider.value = time;
    find(".close-up p").textContent = `Close-up at ${scene.track.t[row].toFixed(1)} s`;
    find("output").textContent = describeRow(scene, row);
    overview.surface.refresh();
    closeUp.surface.repaint();
  };
  slider.oninput = () => clock.point(slider.valueAsNumber);
  clock.addEventListener("cursor", () => clock.cursor !== null && mark(clock.cursor));
  clock.addEventListener("zoom", repaint);
  mark(scene.moment);
  return overview;
}
