// The service's own page.
import { View } from "./dom.js";
import { Flow } from "./flow.js";
import { MARKUP, NOTICE } from "./markup.js";
import { Service } from "./service.js";

const view = new View(document.body);
document.querySelector("main").insertAdjacentHTML("beforeend", MARKUP);
document.body.insertAdjacentHTML("beforeend", NOTICE);
view.useTexts({});
new Flow(view, new Service(), document);
