import { UserForm } from "@schemagate/forms/react";
import "@schemagate/forms/style.css";
import { type ReactNode, useState } from "react";
import { createRoot } from "react-dom/client";

function SignUp(): ReactNode {
  const [user, setUser] = useState<unknown>();
  // A real page would send the user to its own backend, which validates the data again.
  if (user) return <pre>{JSON.stringify(user, null, 2)}</pre>;
  return <UserForm url="/graphql" type="customers" purpose="SIGN_UP" onSubmit={setUser} />;
}

createRoot(document.getElementById("root")!).render(<SignUp />);
