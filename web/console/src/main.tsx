import { createRoot } from "react-dom/client";
import "@schemagate/forms/style.css";
import { App } from "./App.js";
import { takeTokenFromLink } from "./api.js";
import "./style.css";

takeTokenFromLink();
addEventListener("hashchange", () => takeTokenFromLink() && location.reload());
createRoot(document.getElementById("root")!).render(<App />);
