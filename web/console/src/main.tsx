import { createRoot } from "react-dom/client";
import "@schemagate/forms/style.css";
import { App } from "./App.js";
import { takeTokenFromLink } from "./api.js";
import { keepFocus } from "./focus.js";
import "./style.css";

takeTokenFromLink();
addEventListener("hashchange", () => takeTokenFromLink() && location.reload());
const root = document.getElementById("root")!;
keepFocus(root);
createRoot(root).render(<App />);
