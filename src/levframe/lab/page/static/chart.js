// A chart, drawn by uPlot from a view:
//   empty: why there is nothing to draw; or else
//   x, y: { unit, name, log, limits, symmetric, from_zero, padded, long (ticks), decades (at most),
//           narrowest (relative span) }
//   places: the x values
//   lines: [{ label, colour, values, errors, faint, dashed, dots, steps, filled, fills_down (to the next), right (0 to 1) }]
//   marks: [{ at, label, colour }], which are vertical; points: [{ at: [x, y], label, colour }]
// Drag to zoom along x, and double-click to see all again.
import { uPlot } from "nicegui-uplot";
import { amount, roundDown } from "./units.js";

const INK = "#8793a5";
const GRID = "#242c38";
const FONT = "system-ui, sans-serif";

export class Chart {
  constructor(host, legend) {
    Object.assign(this, { host, legend, view: null, plot: null, shape: "", zoom: null, reach: 0 });
    new ResizeObserver(([{ contentRect }]) => {
      this.size = { width: Math.floor(contentRect.width), height: Math.floor(contentRect.height) };
      this.shape = "";
      if (this.view) this.show(this.view);
    }).observe(host);
    host.addEventListener("dblclick", () => ((this.zoom = null), this.show(this.view)));
  }

  show(view) {
    this.view = view;
    if (!this.size?.width || !this.size.height) return;
    const styles = view.lines?.map(({ values, errors, ...style }) => style);
    const shape = JSON.stringify(view.empty ?? [view.x.unit, view.x.name, view.x.log, view.y, styles]);
    if (shape !== this.shape) this.rebuild(shape);
    if (!this.plot) return;
    const drawable = (values) => (view.y.log ? values.map((value) => (value > 0 ? value : null)) : values);
    this.plot.setData([view.places, ...view.lines.map((line) => drawable(line.values))]);
  }

  rebuild(shape) {
    const { view } = this;
    this.plot?.destroy();
    Object.assign(this, { shape, plot: null, zoom: null, reach: 0 });
    this.host.dataset.empty = view.empty ?? "";
    this.legend.replaceChildren();
    if (view.empty) return;
    for (const line of view.lines.filter((line) => line.label)) {
      const item = this.legend.appendChild(document.createElement("span"));
      item.textContent = line.label;
      item.style.setProperty("--colour", line.colour);
    }
    const series = view.lines.map((line) => ({
      stroke: line.colour + (line.faint ? "55" : ""),
      fill: line.filled ? line.colour + "22" : undefined,
      width: line.faint || view.x.limits || view.x.log ? 1 : 1.5,
      dash: line.dashed ? [4, 4] : undefined,
      scale: line.right ? "right" : "y",
      points: { show: Boolean(line.dots), size: 6, fill: line.colour },
      pxAlign: 0,
      ...(line.steps ? { paths: uPlot.paths.stepped({ align: 1 }) } : {}),
    }));
    const bands = view.lines.flatMap((line, n) => (line.fills_down ? [{ series: [n + 1, n + 2], fill: line.colour + "22" }] : []));
    const scales = {
      x: { time: false, distr: view.x.log ? 3 : 1, range: () => this.zoom ?? this.range(this.view.x, [this.view.places]) },
      y: { distr: view.y.log ? 3 : 1, range: () => this.range(view.y, this.heights(), 0.08) },
      right: { range: [0, 1.08] },
    };
    const hooks = {
      draw: [(plot) => this.annotate(plot)],
      setSelect: [(plot) => this.select(plot)],
      setCursor: [(plot) => this.point(plot)],
    };
    const options = {
      ...this.size, scales, bands, hooks, series: [{}, ...series], axes: [axis(view.x, true), axis(view.y, false)],
      padding: [8, 22, 0, 0], legend: { show: false }, cursor: { points: { show: false }, drag: { setScale: false } },
    };
    this.plot = new uPlot(options, [[], ...series.map(() => [])], this.host);
    this.label = this.plot.over.appendChild(Object.assign(document.createElement("div"), { className: "pointed" }));
  }

  heights() {
    const spread = ({ values, errors }) => [-1, 1].map((sign) => values.map((value, n) => value + sign * errors[n]));
    return this.view.lines.filter((line) => !line.right).flatMap((line) => (line.errors ? spread(line) : [line.values]));
  }

  range(spec, lists, margin = spec.padded ? 0.04 : 0) {
    if (spec.limits) return spec.limits;
    let [low, high] = [Infinity, -Infinity];
    for (const list of lists) {
      for (const value of list) {
        if (value === null || (spec.log && value <= 0)) continue;
        if (value < low) low = value;
        if (value > high) high = value;
      }
    }
    if (!(low <= high) || high > 1e100 || low < -1e100) return spec.log ? [1, 10] : [0, 1];
    if (spec.log) {
      low = Math.max(low, high / 10 ** (spec.decades ?? 30), 1e-100);
      const room = Math.max((Math.max(high, low) / low) ** margin, margin || high <= low ? 1.3 : 1);
      return [low / room, Math.max(high, low) * room];
    }
    if (spec.symmetric) {
      // It grows at once and shrinks late, so that the scale does not flutter.
      const reach = Math.max(high, -low) || 1e-18;
      if (reach > this.reach || reach < this.reach / 4) this.reach = 1.25 * reach;
      return [-this.reach, this.reach];
    }
    if (spec.from_zero) return [0, high * (1 + margin) || 1];
    const room = Math.max((high - low) * margin, ((spec.narrowest ?? 1e-9) * Math.abs(high) - (high - low)) / 2);
    return high > low || room ? [low - room, high + room] : [0, 1];
  }

  select(plot) {
    const { left, width } = plot.select;
    if (width < 5) return;
    const [low, high] = [left, left + width].map((place) => plot.posToVal(place, "x"));
    if (high - low > 1e-9 * Math.abs(high)) this.zoom = [low, high];
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    this.show(this.view);
  }

  point(plot) {
    const { left, top } = plot.cursor;
    if (!this.label || !this.view.x) return;
    const at = (place, key) => amount(plot.posToVal(place, key), this.view[key].unit, 5);
    this.label.textContent = left >= 0 ? `${at(left, "x")}, ${at(top, "y")}` : "";
  }

  annotate(plot) {
    const { ctx, bbox } = plot;
    const { marks = [], points = [], lines = [], places } = this.view;
    const pixel = devicePixelRatio;
    const [across, up] = ["x", "y"].map((key) => (value) => plot.valToPos(value, key, true));
    const stroke = (colour, x0, y0, x1, y1) => {
      ctx.strokeStyle = colour;
      ctx.beginPath();
      ctx.moveTo(x0, y0);
      ctx.lineTo(x1, y1);
      ctx.stroke();
    };
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left - 6 * pixel, bbox.top, bbox.width + 6 * pixel, bbox.height);
    ctx.clip();
    Object.assign(ctx, { font: `${11 * pixel}px ${FONT}`, textAlign: "left", textBaseline: "top", lineWidth: pixel });
    for (const { errors, values, colour } of lines) {
      errors?.forEach((error, n) => {
        const [x, low] = [across(places[n]), Math.max(values[n] - error, plot.scales.y.min)];
        if (error) stroke(colour, x, up(low), x, up(values[n] + error));
      });
    }
    ctx.setLineDash([3 * pixel, 3 * pixel]);
    marks.forEach(({ at, label = "", colour = INK }, n) => {
      if (across(at) < bbox.left) return;
      stroke(colour, across(at), bbox.top, across(at), bbox.top + bbox.height);
      ctx.fillStyle = colour;
      ctx.fillText(label, across(at) + 4 * pixel, bbox.top + (2 + 14 * (n % 3)) * pixel);
    });
    points.forEach(({ at, label, colour }, n) => {
      const [x, y] = [across(at[0]), up(at[1])];
      ctx.fillStyle = colour;
      ctx.beginPath();
      ctx.arc(x, y, 4.5 * pixel, 0, 2 * Math.PI);
      ctx.fill();
      ctx.textAlign = x > bbox.left + 0.75 * bbox.width ? "right" : "left";
      ctx.fillText(label, x + (ctx.textAlign === "left" ? 6 : -6) * pixel, y + [-20, 9, 23][n % 3] * pixel);
    });
    ctx.restore();
  }
}

function axis(spec, level) {
  const ticks = (plot, _, low, high) => {
    const most = Math.max(2, level ? plot.bbox.width / (spec.log ? 56 : 75) : plot.bbox.height / 34) / devicePixelRatio;
    return (spec.log && high > 3 * low ? logTicks : evenTicks)(low, high, most);
  };
  const labels = (_, values) => {
    const size = Math.max(...values.map(Math.abs));
    return values.map((value) => (value ? amount(value, spec.unit, 10, spec.log ? value : size) : "0"));
  };
  const name = spec.name ?? (amount(1, spec.unit) === "1" ? spec.unit : "");
  return {
    splits: ticks, values: labels, filter: (_, values) => values, stroke: INK, font: `11px ${FONT}`, gap: 3,
    size: level ? 22 : name && !spec.long ? 44 : 62, ticks: { show: false }, grid: { stroke: GRID, width: 1 },
    ...(name ? { label: name, labelSize: 16, labelFont: `11px ${FONT}` } : {}),
  };
}

function evenTicks(low, high, most) {
  const step = roundDown((2.2 * (high - low)) / (most + 1));
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.min(Math.floor(high / step + 1e-9) - first + 1, 50) }, (_, n) => (first + n) * step);
}

function logTicks(low, high, most) {
  const decades = Math.log10(high / low);
  const [every, steps] = [Math.ceil(decades / most), decades * 3 <= most ? [1, 2, 5] : decades < 1.7 ? [1, 3] : [1]];
  const found = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power++) {
    if (power % every === 0) found.push(...steps.map((step) => step * 10 ** power));
  }
  return found.filter((value) => low <= value && value <= high);
}
