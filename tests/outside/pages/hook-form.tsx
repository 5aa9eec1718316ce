import { standardSchemaResolver } from "@hookform/resolvers/standard-schema";
import { standardSchema } from "@schemagate/forms";
import { UserForm } from "@schemagate/forms/react";
import { useState } from "react";
import { createRoot } from "react-dom/client";
import { useForm } from "react-hook-form";

const url = new URLSearchParams(location.search).get("api");
const resolver = standardSchemaResolver(standardSchema({ url, type: "hooked", locale: "de" }));

function Hooked() {
  const {
    register,
    handleSubmit,
    formState: { errors },
  } = useForm({ resolver });
  const [user, setUser] = useState();
  return (
    <form onSubmit={handleSubmit(setUser)}>
      <input aria-label="Name" {...register("name")} />
      <input aria-label="Tag" {...register("tags.0")} />
      <button>Send</button>
      <output>{user ? JSON.stringify(user) : `${errors.name?.message} ${errors.tags?.[0]?.message}`}</output>
    </form>
  );
}

const Stars = ({ onChange }) => (
  <button type="button" onClick={() => onChange(5)}>
    Five stars
  </button>
);

function Replaced() {
  const [user, setUser] = useState();
  return user ? (
    <pre>{JSON.stringify(user)}</pre>
  ) : (
    <UserForm url={url} type="rated" components={{ INTEGER: Stars }} onSubmit={setUser} />
  );
}

createRoot(document.body).render(
  <>
    <Hooked />
    <Replaced />
  </>,
);
