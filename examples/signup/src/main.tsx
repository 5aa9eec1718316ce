import { createClient } from "graphql-ws";
import { createRoot } from "react-dom/client";
import { Client, fetchExchange, Provider, subscriptionExchange } from "urql";
import { App } from "./App";
import "./style.css";

// No token: the server runs with --public-owner.
const url = new URL("/graphql", location.href).href;
const socket = createClient({ url: url.replace(/^http/, "ws"), retryAttempts: Infinity, shouldRetry: () => true });

const client = new Client({
  url,
  // What a person types must not end up in a URL, where proxies would log it.
  preferGetMethod: false,
  exchanges: [
    fetchExchange,
    subscriptionExchange({
      forwardSubscription: (request) => ({
        subscribe: (sink) => ({ unsubscribe: socket.subscribe({ ...request, query: request.query ?? "" }, sink) }),
      }),
    }),
  ],
});

createRoot(document.getElementById("root")!).render(
  <Provider value={client}>
    <App socket={socket} />
  </Provider>,
);
