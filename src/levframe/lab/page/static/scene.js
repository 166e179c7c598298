// The 3D view, true to scale but for the particles' dots. It is a parallel projection on a 2D canvas, so it needs no GPU.
//   apparatus: { traps: [{ r0, z0 }], beams: [{ on, focus, axes, waists, lengths (Rayleigh's) }],
//                wireframes: [{ on, lines, size (the furthest point from the origin) }] }
//   particles: { chosen, places, colours, trails: [{ of, axes: [xs, ys, zs] }] }
// The whole apparatus and a close-up of the chosen particle share the canvas. Drag to turn, scroll to zoom, and click
// the inset to swap them.
import { amount, roundDown } from "./units.js";

const INSET = 124;
const AXES = [["x", "#ff8a65", [1, 0, 0]], ["y", "#66d9a3", [0, 1, 0]], ["z", "#64b5f6", [0, 0, 1]]];
const RING = Array.from({ length: 33 }, (_, n) => [Math.cos((n * Math.PI) / 16), Math.sin((n * Math.PI) / 16)]);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]);
const sound = (point) => !point.includes(null);

export class Scene {
  constructor(host) {
    this.canvas = host.appendChild(document.createElement("canvas"));
    this.ctx = this.canvas.getContext("2d");
    Object.assign(this, { yaw: 0.75, pitch: 0.42, zoom: 1, swapped: false, close: null, apparatus: { traps: [], beams: [], wireframes: [] } });
    new ResizeObserver(([{ contentRect }]) => {
      [this.width, this.height] = [contentRect.width, contentRect.height];
      [this.canvas.width, this.canvas.height] = [this.width * devicePixelRatio, this.height * devicePixelRatio];
      this.draw();
    }).observe(host);
    const on = (type, handle) => this.canvas.addEventListener(type, (event) => (handle(event), this.draw()));
    on("pointerdown", (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      if (event.offsetX > this.width - INSET && event.offsetY < INSET) [this.swapped, this.zoom] = [!this.swapped, 1];
    });
    on("pointermove", (event) => {
      if (!event.buttons) return;
      this.yaw += event.movementX / 120;
      this.pitch = Math.max(-1.57, Math.min(1.57, this.pitch + event.movementY / 120));
    });
    on("wheel", (event) => {
      event.preventDefault();
      this.zoom = Math.max(0.05, Math.min(1e4, this.zoom * Math.exp(-event.deltaY / 500)));
    });
  }

  build(apparatus) {
    this.apparatus = apparatus;
    this.draw();
  }

  move(particles) {
    const points = ([xs, ys, zs]) => xs.map((x, n) => [x, ys[n], zs[n]]).filter(sound);
    this.particles = { ...particles, trails: particles.trails.map(({ of, axes }) => ({ of, points: points(axes) })) };
    const trail = this.particles.trails.find((trail) => trail.of === particles.chosen).points;
    if (trail.length) {
      // The close-up follows slowly, unless it would lose the particle or show a speck.
      const mean = [0, 1, 2].map((n) => trail.reduce((sum, point) => sum + point[n], 0) / trail.length);
      const around = (centre) => Math.max(...trail.map((point) => distance(point, centre)));
      this.moving = distance(trail[0], trail.at(-1)) > 0;
      let close = this.close;
      if (!close || around(close.centre) > 3 * close.reach || around(mean) < close.reach / 100) {
        close = this.close = { centre: mean, reach: 1.5 * around(mean) || 1e-6 };
      }
      close.centre = close.centre.map((value, n) => value + 0.02 * (mean[n] - value));
      const wanted = 1.2 * around(close.centre) || 1e-6;
      close.reach *= (wanted / close.reach) ** (wanted > close.reach ? 0.3 : 0.02);
    }
    this.draw();
  }

  whole() {
    const { traps, beams, wireframes } = this.apparatus;
    const places = this.particles.places.filter(sound);
    const extent = Math.max(0, ...places.map((place) => Math.hypot(...place)));
    // A crystal is framed more closely than its trap's whole length, in steps, so that the view does not breathe.
    const framed = (r0) => (places.length > 1 ? 1.3 * r0 * 2 ** Math.ceil(Math.log2(Math.max(extent / r0, 1))) : Infinity);
    const sizes = traps.map(({ r0, z0 }) => Math.min(Math.hypot(z0, 2 * r0), framed(r0)));
    sizes.push(...wireframes.map(({ size }) => size).filter((size) => size > 0));
    if (!sizes.length) sizes.push(...beams.map((beam) => 2.6 * Math.max(...beam.lengths, ...beam.waists)));
    if (!sizes.length) sizes.push(2 * this.close.reach, 1.3 * extent);
    return { centre: [0, 0, 0], reach: Math.max(...sizes) };
  }

  draw() {
    const { ctx, width, height } = this;
    if (!width || !this.particles || !this.close) return;
    ctx.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    ctx.clearRect(0, 0, width, height);
    ctx.font = "11px system-ui, sans-serif";
    const [c, s, cp, sp] = [Math.cos(this.yaw), Math.sin(this.yaw), Math.cos(this.pitch), Math.sin(this.pitch)];
    // At no yaw or pitch, z is to the right and y is up.
    this.basis = [[-s, 0, c], [c * sp, cp, s * sp], [-c * cp, sp, -s * cp]];
    const waists = this.apparatus.beams.map((beam) => 1.7 * beam.waists[0]).filter((size) => size < 6 * this.close.reach);
    const views = [this.whole(), { ...this.close, reach: Math.max(this.close.reach, ...waists) }];
    const speck = this.particles.places.length === 1 && this.moving && this.close.reach < views[0].reach / 30;
    if (speck !== this.swapped) views.reverse();
    this.view({ ...views[0], reach: views[0].reach / this.zoom }, 0, 20, width, height - 20, 4);
    ctx.save();
    ctx.beginPath();
    ctx.roundRect(width - INSET - 1, 1, INSET, INSET, 6);
    Object.assign(ctx, { fillStyle: "#11151c", strokeStyle: "#2a3341", lineWidth: 1 });
    ctx.fill();
    ctx.stroke();
    ctx.clip();
    this.view(views[1], width - INSET, 0, INSET, INSET, 2.5);
    ctx.restore();
    for (const [name, colour, along] of AXES) {
      const [x, y] = [dot(along, this.basis[0]), -dot(along, this.basis[1])];
      this.path([[34, height - 36], [34 + 20 * x, height - 36 + 20 * y]], colour);
      this.text(name, 34 + 28 * x, height - 32 + 28 * y, colour, "center");
    }
  }

  view({ centre, reach }, left, top, width, height, dotSize) {
    const scale = Math.min(width, height) / 2 / reach;
    const [right, up] = this.basis;
    const [x0, y0] = [left + width / 2 - scale * dot(centre, right), top + height / 2 + scale * dot(centre, up)];
    const at = (point) => [x0 + scale * dot(point, right), y0 - scale * dot(point, up)];
    const traps = this.apparatus.traps.filter(({ r0 }) => r0 < 4 * reach);
    traps.forEach((trap) => this.electrodes(trap, at, scale));
    const beams = this.apparatus.beams.filter(({ waists }) => waists[0] < reach);
    beams.forEach((beam) => this.beam(beam, at, centre, reach));
    const wireframes = this.apparatus.wireframes.filter(({ size }) => size < 4 * reach);
    for (const { on, lines } of wireframes) lines.forEach((line) => this.path(line.map(at), on ? "#c9a24f90" : "#8793a550"));
    if (!traps.length && !beams.length && !wireframes.length && width > INSET) this.floor(centre, reach, at);
    const { trails, places, colours, chosen } = this.particles;
    for (const { of, points } of trails) {
      if (!sound(places[of]) || distance(places[of], centre) > 20 * reach) continue;
      if (points.every((point) => scale * distance(point, places[of]) < dotSize)) continue; // The dot hides it.
      const flat = points.map(at);
      const part = Math.ceil(flat.length / 3);
      ["30", "68", "c0"].forEach((alpha, n) => this.path(flat.slice(n * part, (n + 1) * part + 1), colours[of] + alpha));
    }
    places.forEach((place, n) => {
      if (!sound(place)) return;
      if (n === chosen) this.disc(at(place), 2 * dotSize, colours[n] + "30");
      this.disc(at(place), places.length > 12 ? 0.6 * dotSize : dotSize, colours[n]);
    });
    const [bar, x, y] = [roundDown(reach / 1.6), left + width - 10, top + height - 9];
    this.path([[x - bar * scale, y], [x, y]], "#8793a5");
    this.text(amount(bar, "m"), x, y - 5, "#8793a5", "right");
  }

  // Four rods at r0 from the axis, and an end cap at each ±z0.
  electrodes({ r0, z0 }, at, scale) {
    const rod = 0.1 * r0;
    for (const [x, y] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
      const ends = [-z0, z0].map((z) => at([x * (r0 + rod), y * (r0 + rod), z]));
      this.path(ends, x ? "#c9a24f40" : "#8fa3bf38", 2 * rod * scale);
      this.path(ends, x ? "#e8c87a40" : "#c4d2e638", 0.6 * rod * scale);
    }
    for (const z of [-z0, z0]) this.path(RING.map(([x, y]) => at([0.55 * r0 * x, 0.55 * r0 * y, z])), "#8fa3bf90", 1, "#8fa3bf28");
    this.path([-z0, z0].map((z) => at([0, 0, z])), "#8fa3bf30");
  }

  // Rings and meridians on the 1/e² surface.
  beam({ on, focus, axes, waists, lengths }, at, centre, reach) {
    const widths = (s) => waists.map((waist, n) => waist * Math.hypot(1, s / lengths[n]));
    const surface = (s, [u, v]) => {
      const [a, b] = widths(s);
      return at(focus.map((value, n) => value + axes[0][n] * u * a + axes[1][n] * v * b + axes[2][n] * s));
    };
    const length = Math.min(0.8 * reach, Math.max((0.22 * reach * lengths[0]) / waists[0], 1.5 * lengths[0]));
    const middle = dot(centre, axes[2]) - dot(focus, axes[2]);
    const along = Array.from({ length: 17 }, (_, n) => middle + (length * (n - 8)) / 8);
    const shade = on ? "#ff5f6d" : "#8793a5";
    for (let n = 0; n < 32; n += 4) this.path(along.map((s) => surface(s, RING[n])), shade + "30");
    for (let n = 0; n < 17; n += 4) this.path(RING.map((round) => surface(along[n], round)), shade + "48");
  }

  floor(centre, reach, at) {
    const [size, y] = [0.7 * reach, centre[1] - 0.7 * reach];
    for (const step of [-1, -0.5, 0, 0.5, 1]) {
      this.path([-1, 1].map((end) => at([centre[0] + step * size, y, centre[2] + end * size])), "#242c38");
      this.path([-1, 1].map((end) => at([centre[0] + end * size, y, centre[2] + step * size])), "#242c38");
    }
  }

  path(points, colour, lineWidth = 1, fill = null) {
    const { ctx } = this;
    ctx.beginPath();
    for (const [x, y] of points) ctx.lineTo(x, y);
    Object.assign(ctx, { strokeStyle: colour, lineWidth, lineCap: lineWidth > 1 ? "round" : "butt" });
    ctx.stroke();
    if (!fill) return;
    ctx.fillStyle = fill;
    ctx.fill();
  }

  disc([x, y], radius, colour) {
    this.ctx.beginPath();
    this.ctx.arc(x, y, radius, 0, 2 * Math.PI);
    this.ctx.fillStyle = colour;
    this.ctx.fill();
  }

  text(words, x, y, fillStyle, textAlign) {
    Object.assign(this.ctx, { fillStyle, textAlign });
    this.ctx.fillText(words, x, y);
  }
}
