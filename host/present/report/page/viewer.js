// The interactive map. Lengths are in millimetres; a frame holds one byte for each pixel, counting down from its peak.
"use strict";

/**
 * @typedef {{first: number, step: number, count: number}} Axis
 * @typedef {{x: Axis, y: Axis, peak_db: number, codes: string}} Layer
 * @typedef {{x: number, y: number, path: number[][], cells: string[], level_db: number, unit: string, spectrum_db: number[]}} Leak
 * @typedef {{unit: string, step_db: number, lines: boolean, focused: boolean, headings: string[],
 *   colours: number[][], max_hold: Layer, x: Axis, y: Axis, leaks: Leak[],
 *   frequencies: {hz: number, label: string, peak_db: number}[], photo: ?{url: string, corners: number[][]}}} Data
 * @typedef {{left: number, top: number, width: number, height: number}} Frame
 */

/** @param {string} id */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {string} id */
const input = (id) => /** @type {HTMLInputElement} */ (element(id));
/** @param {HTMLCanvasElement} canvas */
const pen = (canvas) => /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
/** @type {(value: number, low: number, high: number) => number} */
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
/** @param {number} value */
const tenths = (value) => value.toFixed(1).replace(/^-0\.0$/, "0.0");

/** @type {Data} */
const data = JSON.parse(element("data").textContent || "");
const frameText = element("frames").textContent || "";
const map = /** @type {HTMLCanvasElement} */ (element("map"));
const ink = "#21262e";
const whole = { x: span(data.max_hold.x), y: span(data.max_hold.y) };
const aspect = clamp(whole.y.size / whole.x.size, 0.2, 3);
const plotWidth = Math.min(1040, 1040 / aspect);
/** @type {Frame} */
const plot = { left: 130 + (1040 - plotWidth) / 2, top: 20, width: plotWidth, height: plotWidth * aspect };
const view = { x: whole.x.centre, y: whole.y.centre };
const cursor = { ...view };
let chosen = -1;
/** @type {?HTMLCanvasElement} */
let photo = null;
/** @type {{key: string, layer: Layer, picture: HTMLCanvasElement} | undefined} */
let shown;

/** @param {Axis} axis */
function span(axis) {
    return { centre: axis.first + (axis.step * (axis.count - 1)) / 2, size: axis.step * axis.count };
}

const zoom = () => 2 ** input("zoom").valueAsNumber;
/** @param {number} x */
const toCanvasX = (x) => plot.left + plot.width * (0.5 + ((x - view.x) * zoom()) / whole.x.size);
/** @param {number} y */
const toCanvasY = (y) => plot.top + plot.height * (0.5 - ((y - view.y) * zoom()) / whole.y.size);

/** @returns {Layer} */
function currentLayer() {
    if (input("max-hold").checked) return { ...data.max_hold, codes: atob(data.max_hold.codes) };
    const index = input("frequency").valueAsNumber;
    const size = frameText.length / data.frequencies.length;
    return { x: data.x, y: data.y, peak_db: data.frequencies[index].peak_db, codes: atob(frameText.slice(index * size, (index + 1) * size)) };
}

/** Colours the chosen layer, unless it is the one that was coloured last. */
function colouredLayer() {
    const range = input("range").valueAsNumber;
    const key = [input("max-hold").checked, input("frequency").value, range].join();
    if (shown && shown.key === key) return shown;
    const layer = currentLayer();
    const picture = Object.assign(document.createElement("canvas"), { width: layer.x.count, height: layer.y.count });
    const pixels = new ImageData(layer.x.count, layer.y.count);
    for (let i = 0; i < layer.codes.length; i++) {
        const colour = data.colours[Math.round(255 * Math.max(0, 1 - (layer.codes.charCodeAt(i) * data.step_db) / range))];
        pixels.data.set(colour, 4 * i);
    }
    pen(picture).putImageData(pixels, 0, 0);
    shown = { key, layer, picture };
    return shown;
}

/** @type {(low: number, high: number) => number[]} */
function ticks(low, high) {
    const decade = 10 ** Math.floor(Math.log10((high - low) / 6));
    const step = decade * ([1, 2, 5].find((multiple) => (high - low) / (multiple * decade) <= 8) || 10);
    const values = [];
    for (let i = Math.ceil(low / step); i * step <= high; i++) values.push(Number((i * step).toPrecision(10)) + 0);
    return values;
}

/** @type {(c: CanvasRenderingContext2D, words: string, x: number, y: number, align: CanvasTextAlign, upright?: boolean) => void} */
function label(c, words, x, y, align, upright = false) {
    c.save();
    Object.assign(c, { font: "24px system-ui, sans-serif", fillStyle: ink, textAlign: align, textBaseline: "middle" });
    c.translate(x, y);
    if (upright) c.rotate(-Math.PI / 2);
    c.fillText(words, 0, 0);
    c.restore();
}

/** @type {(c: CanvasRenderingContext2D, frame: Frame, x: number[], y: number[], names: string[]) => void} */
function drawAxes(c, frame, x, y, names) {
    const bottom = frame.top + frame.height;
    Object.assign(c, { strokeStyle: ink, fillStyle: ink, lineWidth: 2 });
    c.strokeRect(frame.left, frame.top, frame.width, frame.height);
    for (const tick of ticks(x[0], x[1])) {
        const at = frame.left + (frame.width * (tick - x[0])) / (x[1] - x[0]);
        c.fillRect(at - 1, bottom, 2, 9);
        label(c, String(tick), at, bottom + 28, "center");
    }
    for (const tick of ticks(y[0], y[1])) {
        const at = bottom - (frame.height * (tick - y[0])) / (y[1] - y[0]);
        c.fillRect(frame.left - 9, at - 1, 9, 2);
        label(c, String(tick), frame.left - 14, at, "right");
    }
    label(c, names[0], frame.left + frame.width / 2, bottom + 66, "center");
    label(c, names[1], frame.left - 100, frame.top + frame.height / 2, "center", true);
}

/** @type {(c: CanvasRenderingContext2D, picture: HTMLCanvasElement, x: Axis, y: Axis) => void} */
function drawPicture(c, picture, x, y) {
    c.save();
    c.translate(toCanvasX(x.first - x.step / 2), toCanvasY(y.first - y.step / 2));
    c.scale(1, -1);
    c.drawImage(picture, 0, 0, toCanvasX(span(x).size) - toCanvasX(0), toCanvasY(0) - toCanvasY(span(y).size));
    c.restore();
}

/** @type {(c: CanvasRenderingContext2D, colour: string, width: number) => void} */
function strokeOnAnyColour(c, colour, width) {
    Object.assign(c, { strokeStyle: ink, lineWidth: width + 4 }).stroke();
    Object.assign(c, { strokeStyle: colour, lineWidth: width }).stroke();
}

/** @param {CanvasRenderingContext2D} c */
function drawMarks(c) {
    /** @type {number[][]} */
    const labelled = [];
    const radius = clamp((120 * zoom()) / Math.sqrt(data.leaks.length), 5, 16);
    data.leaks.forEach((leak, index) => {
        const [x, y] = [toCanvasX(leak.x), toCanvasY(leak.y)];
        c.beginPath();
        if (leak.path.length === 0) c.arc(x, y, index === chosen ? 26 : radius, 0, 2 * Math.PI);
        for (const [along, up] of leak.path) c.lineTo(toCanvasX(along), toCanvasY(up));
        strokeOnAnyColour(c, index === chosen ? "#ff6a3d" : "#fff", index === chosen ? 6 : 2);
        Object.assign(c, { font: "600 24px system-ui, sans-serif", strokeStyle: ink, fillStyle: "#fff", lineWidth: 5, lineJoin: "round" });
        const [left, base] = leak.path.length > 0 ? [toCanvasX(leak.path[0][0]) + 8, toCanvasY(leak.path[0][1]) - 8] : [x + radius + 4, y - radius];
        // A stronger leak's number has the right of way; zooming in makes room for the rest.
        if (index !== chosen && labelled.some(([u, v]) => Math.abs(u - left) < 70 && Math.abs(v - base) < 44)) return;
        labelled.push([left, base]);
        c.strokeText(String(index + 1), left, base);
        c.fillText(String(index + 1), left, base);
    });
    const [x, y] = [toCanvasX(cursor.x), toCanvasY(cursor.y)];
    c.beginPath();
    c.moveTo(x - 10, y);
    c.lineTo(x + 10, y);
    c.moveTo(x, y - 10);
    c.lineTo(x, y + 10);
    strokeOnAnyColour(c, "#fff", 1.5);
}

/** @type {(c: CanvasRenderingContext2D, top: number) => void} */
function drawColourBar(c, top) {
    const range = input("range").valueAsNumber;
    const left = plot.left + plot.width + 26;
    for (let row = 0; row < plot.height; row++) {
        c.fillStyle = `rgb(${data.colours[Math.round(255 * (1 - row / plot.height))].slice(0, 3)})`;
        c.fillRect(left, plot.top + row, 28, 1.5);
    }
    for (const tick of ticks(top - range, top)) label(c, String(tick), left + 36, plot.top + (plot.height * (top - tick)) / range, "left");
    label(c, data.unit, left + 130, plot.top + plot.height / 2, "center", true);
}

/** @param {Layer} layer */
function showReadout(layer) {
    /** @type {(axis: Axis, value: number) => number} */
    const nearest = (axis, value) => clamp(Math.round((value - axis.first) / axis.step), 0, axis.count - 1);
    const code = layer.codes.charCodeAt(nearest(layer.y, cursor.y) * layer.x.count + nearest(layer.x, cursor.x));
    const level = `${code === 255 ? "under " : ""}${(layer.peak_db - code * data.step_db).toFixed(1)}`;
    element("readout").textContent = `x ${tenths(cursor.x)} mm, y ${tenths(cursor.y)} mm, level ${level} ${data.unit}`;
}

function drawSpectrum() {
    const canvas = /** @type {HTMLCanvasElement} */ (element("spectrum"));
    const c = pen(canvas);
    const frame = { left: 120, top: 16, width: 750, height: 450 };
    const levels = chosen < 0 ? data.frequencies.map((f) => f.peak_db) : data.leaks[chosen].spectrum_db;
    const [unit, scale] = data.frequencies.some((f) => f.hz >= 1e9) ? ["GHz", 1e9] : ["MHz", 1e6];
    const points = data.frequencies.map((f, i) => [f.hz / scale, levels[i]]).sort((a, b) => a[0] - b[0]);
    const [first, last] = [points[0][0], points[points.length - 1][0]];
    const margin = 0.03 * (last - first || first);
    const top = levels.reduce((a, b) => Math.max(a, b)) + 2;
    const x = [first - margin, last + margin];
    const y = [clamp(levels.reduce((a, b) => Math.min(a, b)) - 2, top - 70, top - 10), top];
    /** @param {number} value */
    const across = (value) => frame.left + (frame.width * (value - x[0])) / (x[1] - x[0]);
    c.clearRect(0, 0, canvas.width, canvas.height);
    c.fillStyle = "#e69f00";
    if (!input("max-hold").checked) c.fillRect(across(data.frequencies[input("frequency").valueAsNumber].hz / scale) - 1, frame.top, 3, frame.height);
    c.beginPath();
    for (const [frequency, level] of points) {
        const down = frame.top + frame.height * Math.min(1, (y[1] - level) / (y[1] - y[0]));
        if (data.lines) c.moveTo(across(frequency), frame.top + frame.height);
        c.lineTo(across(frequency), down);
        if (points.length < 50) Object.assign(c, { fillStyle: "#0072b2" }).fillRect(across(frequency) - 5, down - 5, 10, 10);
    }
    Object.assign(c, { strokeStyle: "#0072b2", lineWidth: 3 }).stroke();
    drawAxes(c, frame, x, y, [`Frequency (${unit})`, chosen < 0 ? data.unit : data.leaks[chosen].unit]);
    element("spectrum-title").textContent = chosen < 0 ? "Brightest point of the map, at each frequency" : `Spectrum of leak ${chosen + 1}`;
}

function draw() {
    const half = { x: whole.x.size / zoom() / 2, y: whole.y.size / zoom() / 2 };
    view.x = clamp(view.x, whole.x.centre - whole.x.size / 2 + half.x, whole.x.centre + whole.x.size / 2 - half.x);
    view.y = clamp(view.y, whole.y.centre - whole.y.size / 2 + half.y, whole.y.centre + whole.y.size / 2 - half.y);
    const { layer, picture } = colouredLayer();
    const c = pen(map);
    c.clearRect(0, 0, map.width, map.height);
    c.save();
    c.beginPath();
    c.rect(plot.left, plot.top, plot.width, plot.height);
    c.clip();
    if (photo) drawPicture(c, photo, data.max_hold.x, data.max_hold.y);
    c.globalAlpha = photo ? input("opacity").valueAsNumber / 100 : 1;
    drawPicture(c, picture, layer.x, layer.y);
    c.globalAlpha = 1;
    drawMarks(c);
    c.restore();
    drawAxes(c, plot, [view.x - half.x, view.x + half.x], [view.y - half.y, view.y + half.y], ["x (mm)", "y (mm)"]);
    drawColourBar(c, layer.peak_db);
    showReadout(layer);
    drawSpectrum();
    const frequency = data.frequencies[input("frequency").valueAsNumber].label;
    element("map-title").textContent = input("max-hold").checked ? `${data.focused ? "Focused map" : "Map"}, highest over all frequencies` : `Map at ${frequency}`;
    element("frequency-value").textContent = frequency;
    element("range-value").textContent = `${input("range").value} dB`;
    element("zoom-value").textContent = `${zoom().toFixed(1)}×`;
    element("opacity-value").textContent = `${input("opacity").value}%`;
}

/**
 * Redraws a photo on the map's own rectangle. Its four corners fix a perspective, so it need not be square-on.
 * @type {(image: HTMLImageElement, corners: number[][]) => HTMLCanvasElement}
 */
function rectify(image, corners) {
    const shrink = Math.min(1, 2400 / Math.max(image.width, image.height));
    const source = Object.assign(document.createElement("canvas"), { width: Math.ceil(image.width * shrink), height: Math.ceil(image.height * shrink) });
    pen(source).drawImage(image, 0, 0, source.width, source.height);
    const from = new Uint32Array(pen(source).getImageData(0, 0, source.width, source.height).data.buffer);
    const [[x0, y0], [x1, y1], [x2, y2], [x3, y3]] = corners;
    const determinant = (x1 - x2) * (y3 - y2) - (x3 - x2) * (y1 - y2);
    const [bendX, bendY] = [x0 - x1 + x2 - x3, y0 - y1 + y2 - y3];
    const g = (bendX * (y3 - y2) - (x3 - x2) * bendY) / determinant;
    const h = ((x1 - x2) * bendY - bendX * (y1 - y2)) / determinant;
    const m = new DOMMatrix([x1 - x0 + g * x1, y1 - y0 + g * y1, 0, g, x3 - x0 + h * x3, y3 - y0 + h * y3, 0, h, 0, 0, 1, 0, x0, y0, 0, 1]).inverse();
    const [ux, uy, u1, vx, vy, v1, wx, wy, w1] = [m.m11, m.m21, m.m41, m.m12, m.m22, m.m42, m.m14, m.m24, m.m44];
    const result = Object.assign(document.createElement("canvas"), { width: Math.round(1.5 * plot.width), height: Math.round(1.5 * plot.height) });
    const pixels = new ImageData(result.width, result.height);
    const to = new Uint32Array(pixels.data.buffer);
    for (let i = 0; i < to.length; i++) {
        const x = whole.x.centre + whole.x.size * (((i % pixels.width) + 0.5) / pixels.width - 0.5);
        const y = whole.y.centre + whole.y.size * ((Math.floor(i / pixels.width) + 0.5) / pixels.height - 0.5);
        const w = wx * x + wy * y + w1;
        const [u, v] = [(ux * x + uy * y + u1) / w, (vx * x + vy * y + v1) / w];
        if (u >= 0 && u < 1 && v >= 0 && v < 1) to[i] = from[Math.floor(v * source.height) * source.width + Math.floor(u * source.width)];
    }
    pen(result).putImageData(pixels, 0, 0);
    return result;
}

function listLeaks() {
    const table = /** @type {HTMLTableElement} */ (element("leaks"));
    const [head, body] = [table.rows[0], table.tBodies[0]];
    // The page has short headings for the columns that every list has.
    for (const text of data.headings.slice(head.cells.length)) head.append(Object.assign(document.createElement("th"), { textContent: text }));
    data.leaks.forEach((leak, index) => {
        const row = Object.assign(body.insertRow(), { tabIndex: 0 });
        for (const text of leak.cells) row.insertCell().textContent = text;
        const choose = () => {
            chosen = index;
            Array.from(body.rows).forEach((other) => other.setAttribute("aria-selected", String(other === row)));
            for (const target of [cursor, view]) Object.assign(target, { x: leak.x, y: leak.y });
            draw();
        };
        row.addEventListener("click", choose);
        row.addEventListener("focus", choose);
        row.addEventListener("keydown", (event) => {
            const next = body.rows[index + Number(event.key === "ArrowDown") - Number(event.key === "ArrowUp")];
            if (!next || next === row) return;
            event.preventDefault();
            next.focus();
        });
    });
}

/** @param {PointerEvent} event */
function point(event) {
    const perPixel = map.width / map.clientWidth / zoom();
    const [perX, perY] = [(perPixel * whole.x.size) / plot.width, (perPixel * whole.y.size) / plot.height];
    if (event.buttons === 1) Object.assign(view, { x: view.x - event.movementX * perX, y: view.y + event.movementY * perY });
    const [centreX, centreY] = [plot.left + plot.width / 2, plot.top + plot.height / 2].map((at) => (at * map.clientWidth) / map.width);
    moveCursor(view.x + (event.offsetX - centreX) * perX, view.y - (event.offsetY - centreY) * perY);
    draw();
}

/** @type {(x: number, y: number) => void} */
function moveCursor(x, y) {
    cursor.x = clamp(x, whole.x.centre - whole.x.size / 2, whole.x.centre + whole.x.size / 2);
    cursor.y = clamp(y, whole.y.centre - whole.y.size / 2, whole.y.centre + whole.y.size / 2);
}

/** @param {KeyboardEvent} event */
function press(event) {
    /** @type {Record<string, number[]>} */
    const actions = { ArrowLeft: [-1, 0, 0], ArrowRight: [1, 0, 0], ArrowUp: [0, 1, 0], ArrowDown: [0, -1, 0], "+": [0, 0, 1], "=": [0, 0, 1], "-": [0, 0, -1] };
    const action = actions[event.key];
    if (!action || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    const stride = event.shiftKey ? 10 : 1;
    moveCursor(cursor.x + action[0] * stride * data.max_hold.x.step, cursor.y + action[1] * stride * data.max_hold.y.step);
    input("zoom").valueAsNumber += action[2] / 2;
    Object.assign(view, cursor);
    draw();
}

map.height = Math.round(plot.height + 110);
input("frequency").max = String(data.frequencies.length - 1);
input("frequency").addEventListener("input", () => { input("max-hold").checked = false; });
input("zoom").addEventListener("input", () => Object.assign(view, chosen < 0 ? view : { x: data.leaks[chosen].x, y: data.leaks[chosen].y }));
for (const id of ["max-hold", "frequency", "range", "zoom", "opacity"]) input(id).addEventListener("input", draw);
map.addEventListener("pointermove", point);
map.addEventListener("keydown", press);
document.querySelectorAll(".photo").forEach((control) => control.toggleAttribute("hidden", !data.photo));
if (data.photo) {
    const { url, corners } = data.photo;
    const image = new Image();
    image.addEventListener("load", () => {
        photo = rectify(image, corners);
        draw();
    });
    image.src = url;
}
listLeaks();
draw();
