"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const { nodes, links, units } = data;
const byId = (id) => document.getElementById(id);

// Whatever comes from the model is added as a text node, and never parsed as markup.
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children) element.append(child);
  return element;
}
const html = (tag, attributes = {}, children = []) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, children = []) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const text = (x, y, words, anchor = "middle", style = "") =>
  svg("text", { x, y, "text-anchor": anchor, class: style }, [words]);
const line = (points) => "M" + points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L");
const range = (count) => Array.from({ length: count }, (_, i) => i);
const sum = (values) => values.reduce((a, b) => a + b, 0);

const formats = [];
function number(value, decimals) {
  formats[decimals] ??= new Intl.NumberFormat("en-US", {
    minimumFractionDigits: decimals,
    maximumFractionDigits: decimals,
  });
  return value === null ? "" : formats[decimals].format(value);
}

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `600 10.5px ${getComputedStyle(document.body).fontFamily}`;
const widthOf = (words) => ruler.measureText(words).width;

/** Round values that enclose the range, about `count` steps apart. */
function ticks(low, high, count) {
  const rough = (high - low || 1) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.floor(low / step + 1e-9);
  const steps = Math.max(Math.ceil(high / step - 1e-9) - first, 1);
  return {
    values: range(steps + 1).map((i) => (first + i) * step),
    decimals: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)),
  };
}

const keyEntry = (label, mark) =>
  html("span", {}, [svg("svg", { width: 24, height: 12 }, [mark]), label]);

function pathFrom(node) {
  const path = [];
  for (let link = nodes.outlet[node]; link >= 0; link = nodes.outlet[links.down[link]]) path.push(link);
  return path;
}

function sizeOf(link, state) {
  const size = +(state.height[link] * data.sizePerLength).toFixed(1);
  const barrels = links.barrels[link] > 1 ? `${links.barrels[link]} × ` : "";
  const shape = links.shape[link].toLowerCase().replace("_", " ");
  if (!links.isConduit[link] || !size) return shape;
  return barrels + (shape === "circular" ? size : `${shape} ${size}`);
}
