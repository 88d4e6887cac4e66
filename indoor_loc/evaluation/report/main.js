// Reads the page's data and connects its views.

function decodeArrays(_key, value) {
  if (typeof value?.float32 !== "string") return value;
  const text = atob(value.float32);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

function connectFindings(clock) {
  for (const button of document.querySelectorAll(".findings button")) {
    button.onclick = () => {
      const [from, to] = [Number(button.dataset.from), Number(button.dataset.to)];
      const margin = Math.max(0.2 * (to - from), Math.min(8, clock.whole[1] / 10));
      clock.zoom([Math.max(from - margin, 0), Math.min(to + margin, clock.whole[1])]);
      clock.point(to);
      document.getElementById("map").scrollIntoView({ behavior: "smooth" });
    };
  }
}

function connectZoomButton(clock) {
  const button = document.getElementById("whole-run");
  button.onclick = () => clock.zoom(null);
  clock.addEventListener("zoom", () => {
    const [from, to] = clock.range.map((time) => time.toFixed(1));
    button.hidden = !clock.isZoomed;
    button.textContent = `${from} to ${to} s · show all`;
  });
}

const data = JSON.parse(document.getElementById("data").textContent, decodeArrays);
const clock = new Clock(data.duration);
const map = data.map && connectMap(document.querySelector(".map"), data.map, clock);
for (const figure of document.querySelectorAll("[data-chart]")) {
  new ChartView(figure, data.charts[figure.dataset.chart], clock, data.outages);
}
connectFindings(clock);
connectZoomButton(clock);
