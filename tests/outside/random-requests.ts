// Random GraphQL requests for any schema. Most choices are valid, and each has a small chance of a fault.

import {
  getNamedType,
  getNullableType,
  isCompositeType,
  isEnumType,
  isInputObjectType,
  isListType,
  isNonNullType,
  isRequiredArgument,
  isUnionType,
} from "graphql";
import { CUSTOMERS, EMPLOYEES } from "./support.ts";

/** A fault in text and in variables: a value of any kind, wherever it lands. */
const ANY_VALUES = [null, true, 0, 1.5, 2 ** 31, "", "SELF", "text", [], [null], [[1]], {}, { unknown: 1 }];
const ANY_LITERALS = [...ANY_VALUES.map(plain), "SELF", "NOTHING", "1.0", "1e2", "01", "$undefined", "[$undefined]"];
const STRINGS = ['"customers"', '"de"', '""', '"""\n  customers\n"""', '"\\u00e9\\uD83D\\uDE00"', '"\\u{1F600}"'];
const BROKEN_STRINGS = ['"\\uD83D"', '"\\x"', '"a\nb"', "'a'"];
const DECLARED_TYPES = ["String", "ID!", "Int", "Boolean", "JSON", "[String]", "Strng", "[Strng]", "UserSchema"];

function plain(value) {
  return JSON.stringify(value).replaceAll(/"(\w+)":/g, "$1:");
}

export function requests(schema, random) {
  const { below, pick, chance, list } = random;
  /** One in this many choices is a fault. */
  let odds;
  const fault = () => chance(odds);
  /** The variables by name, with their declarations and types, and the fragments with the variables that they use. */
  let variables, fragments, used;

  function value(type, depth = 0) {
    if (fault()) return pick(ANY_VALUES);
    if (!isNonNullType(type) && chance(6)) return null;
    type = getNullableType(type);
    if (isListType(type))
      return chance(5) ? value(type.ofType, depth + 1) : list(below(3), () => value(type.ofType, depth + 1));
    if (isEnumType(type)) return pick(type.getValues()).name;
    if (isInputObjectType(type))
      return Object.fromEntries(
        chosen(Object.values(type.getFields()), depth).map((field) => [field.name, value(field.type, depth + 1)]),
      );
    return pick(
      {
        Int: [0, 1, 2],
        Boolean: [true, false],
        String: ["customers", "de", ""],
        ID: [EMPLOYEES, CUSTOMERS, 7],
      }[type.name] ?? [{}, { title: "a" }, { __typename: "UserSchema", id: CUSTOMERS }, [null], "text"],
    );
  }

  /** The arguments or input fields to fill. */
  function chosen(all, depth) {
    const some = all.filter((each) => (isRequiredArgument(each) ? !fault() : depth < 3 && chance(3)));
    if (some.length > 0 && fault()) some.push(chance(2) ? some[0] : { ...some[0], name: "unknown" });
    return some;
  }

  function variable(type, hasDefault) {
    const same = [...variables].filter(([, each]) => String(each.type) === String(type));
    let name = same.length > 0 && chance(2) ? pick(same)[0] : undefined;
    if (variables.size > 0 && fault()) name = pick([...variables.keys()]);
    if (!name) {
      name = `v${variables.size}`;
      const initial = chance(3) ? ` = ${literal(type, { isConstant: true })}` : "";
      const declared = (initial || hasDefault) && chance(2) ? getNullableType(type) : type;
      variables.set(name, { type: declared, text: `$${name}: ${fault() ? pick(DECLARED_TYPES) : declared}${initial}` });
    }
    used.add(name);
    return `$${name}`;
  }

  function literal(type, { isConstant, hasDefault, depth = 0 }) {
    if (fault()) return pick(chance(5) ? BROKEN_STRINGS : ANY_LITERALS);
    if (!isConstant && chance(3)) return variable(type, hasDefault);
    if (!isNonNullType(type) && chance(8)) return "null";
    const inner = (innerType, more) => literal(innerType, { isConstant, depth: depth + 1, ...more });
    type = getNullableType(type);
    if (isListType(type))
      return chance(5) ? inner(type.ofType, { isConstant: true }) : `[${list(below(3), () => inner(type.ofType))}]`;
    if (isEnumType(type)) return pick(type.getValues()).name;
    if (isInputObjectType(type)) return `{${filled(Object.values(type.getFields()), depth, inner)}}`;
    if (type.name === "String") return pick(STRINGS);
    if (type.name === "Int") return pick(["0", "-0", "1", "2"]);
    if (type.name === "ID" && chance(2)) return pick([EMPLOYEES, "99999999999999999999"]);
    if (["JSON", "_Any"].includes(type.name) && chance(2)) {
      const part = () => inner(schema.getType(pick(["String", "Int", "JSON"])));
      return chance(3) ? `[null, ${part()}]` : `{title: ${part()}, ${fault() ? "title" : "enum"}: [${part()}]}`;
    }
    return plain(value(type));
  }

  function filled(all, depth, make) {
    const each = ({ name, type, defaultValue }) => `${name}: ${make(type, { hasDefault: defaultValue !== undefined })}`;
    return chosen(all, depth).map(each).join(", ");
  }

  function directives() {
    const condition = () => literal(schema.getDirective("skip").args[0].type, {});
    if (fault()) return pick([" @unknown", " @skip", " @deprecated", " @skip(if: true) @skip(if: true)"]);
    return ["include", "skip"].map((name) => (chance(9) ? ` @${name}(if: ${condition()})` : "")).join("");
  }

  function field(type, depth, isAlone) {
    const all = isUnionType(type) ? [] : Object.values(type.getFields());
    const possible = all.filter((each) => depth < 3 || !isCompositeType(getNamedType(each.type)));
    if (fault()) return pick(["unknown", "__typename(a: 1)", "__typename { a }", "__typename"]);
    if (possible.length === 0 || (!isAlone && chance(8))) return `__typename${directives()}`;
    const { name, args, type: result } = pick(possible);
    const alias = fault() ? "same: " : args.length > 0 || chance(4) ? `a${below(1000)}: ` : "";
    const call = () => {
      const given = filled(args, 0, literal);
      return `${alias}${name}${given && `(${given})`}`;
    };
    const rest = () => {
      const hasSelections = isCompositeType(getNamedType(result)) !== fault();
      const inner = isCompositeType(getNamedType(result)) ? getNamedType(result) : type;
      return `${isAlone && !chance(4) ? "" : directives()}${hasSelections ? ` ${selections(inner, depth + 1)}` : ""}`;
    };
    const first = call();
    return first + rest() + (chance(8) ? ` ${chance(4) ? call() : first}${rest()}` : "");
  }

  function spread(type, depth) {
    const same = [...fragments].filter(([, each]) => each.type === type);
    let name = same.length > 0 && chance(2) ? pick(same)[0] : undefined;
    if (fault()) return `...${pick(["Unknown", "F0", "F1"])}`;
    if (!name) {
      const outer = used;
      used = new Set();
      const body = selections(type, depth + 1);
      name = `F${fragments.size}`;
      fragments.set(name, { type, used, text: `fragment ${name} on ${type} ${body}` });
      used = outer;
    }
    for (const each of fragments.get(name).used) used.add(each);
    return `...${name}${directives()}`;
  }

  function selections(type, depth) {
    const one = () => {
      const member = isUnionType(type) ? pick(type.getTypes()) : type;
      if (depth < 4 && chance(6)) return spread(member, depth);
      if (depth >= 4 || !chance(8)) return field(type, depth, false);
      const condition = fault() ? `on ${pick(["PageInfo", "String", "Unknown"])}` : `on ${member}`;
      return `... ${member === type && chance(2) ? "" : condition}${directives()} ${selections(member, depth + 1)}`;
    };
    return `{ ${list(fault() ? 0 : 1 + below(2), one).join(" ")} }`;
  }

  function operation(name) {
    const kind = pick(["query", "query", "query", "mutation", "subscription"]);
    const root = schema.getRootType(kind);
    used = new Set();
    const body =
      kind === "subscription"
        ? `{ ${list(fault() ? 2 : 1, () => field(root, 0, true)).join(" ")} }`
        : selections(root, 0);
    const declared = [...used].filter(() => !fault()).map((each) => variables.get(each).text);
    if (fault()) declared.push(pick([...declared, "$unused: Int"]));
    const description = chance(10) ? '"Says what it is" ' : "";
    return `${description}${kind} ${name}${declared.length > 0 ? `(${declared.join(", ")})` : ""} ${body}`;
  }

  /** Several requests with one text. */
  return () => {
    odds = pick([40, 150, 1e9]);
    [variables, fragments] = [new Map(), new Map()];
    const names = pick([[""], ["A"], ["A", "B"], fault() ? ["A", pick(["A", ""])] : ["A"]]);
    const parts = [...names.map(operation), ...[...fragments.values()].map(({ text }) => text)];
    if (fault()) parts.push(pick(["fragment Unused on Query { __typename }", "type Extra { a: Int }", "}"]));
    return list(3, () => {
      odds = pick([2, 4, 1e9]);
      const given = [...variables].filter(([, { type }]) => (isNonNullType(type) ? !fault() : !chance(3)));
      return {
        query: parts.join("\n"),
        operationName: chance(30) ? pick([null, "Unknown"]) : pick(names) || null,
        variables: Object.fromEntries(given.map(([name, { type }]) => [name, value(type)])),
      };
    });
  };
}
