// <vqa-heart-rate>: the page's flow for another site's pages. A shadow root keeps the two sets of styles apart.
import { View } from "./dom.js";
import { Flow } from "./flow.js";
import { MARKUP, NOTICE } from "./markup.js";
import { Service } from "./service.js";

export { TEXTS } from "./texts.js";

const OPTIONS = ["model", "backend", "confidence-level", "tolerance-bpm"];

export class HeartRateElement extends HTMLElement {
  static observedAttributes = ["server", "api-key", ...OPTIONS];
  #service = new Service();
  #texts = {};
  #view;
  #flow;

  constructor() {
    super();
    const root = this.attachShadow({ mode: "open" });
    root.innerHTML = `<div class="flow">${MARKUP}</div>${NOTICE}`;
    for (const name of ["page.css", "result.css"]) {
      const href = new URL(name, import.meta.url);
      root.append(Object.assign(document.createElement("link"), { rel: "stylesheet", href }));
    }
    this.#view = new View(root);
    this.#flow = new Flow(this.#view, this.#service, this);
    // A site's script may have set the texts before this file was loaded.
    const early = this.texts;
    delete this.texts;
    this.texts = early;
  }

  get texts() {
    return this.#texts;
  }

  set texts(replacements) {
    this.#view.useTexts((this.#texts = { ...replacements }));
  }

  attributeChangedCallback(name, before, value) {
    const service = this.#service;
    if (name === "api-key") service.key = value?.trim() ?? "";
    else if (name === "server") service.base = value ? new URL(value.replace(/\/?$/, "/"), document.baseURI) : new Service().base;
    else if (value === null) delete service.options[name.replace("-", "_")];
    else service.options[name.replace("-", "_")] = value;
  }

  disconnectedCallback() {
    this.#flow.reset();
  }
}

if (!customElements.get("vqa-heart-rate")) customElements.define("vqa-heart-rate", HeartRateElement);
