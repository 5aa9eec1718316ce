//! Warnings about single keywords: misspelt ones, those of other drafts and tools, and those with
//! no effect.

use jsonschema::Draft::{self, Draft7, Draft202012};
use serde_json::{Map, Value};

use super::{Warnings, protections, quoted};
use crate::{
    document::{
        Severity::{self, Advice, StopsApply, StopsWrite},
        model::{
            access,
            keywords::{self, Shape},
            read::dialect,
        },
        upgrade,
    },
    domain::{closest, json},
};

/// Keywords that assert nothing by themselves, and whose misspellings are worth a warning.
const ANNOTATIONS: &[&str] = &[
    "title",
    "description",
    "default",
    "examples",
    "readOnly",
    "writeOnly",
    "deprecated",
    "nullable",
    "discriminator",
    "$schema",
    "$id",
    "$defs",
    "definitions",
    "$comment",
    "$anchor",
    "errorMessage",
    "enumNames",
    "propertyOrder",
    "contentEncoding",
    "contentMediaType",
    "formatMinimum",
    "formatMaximum",
    "formatExclusiveMinimum",
    "formatExclusiveMaximum",
];
/// Other tools' annotations that look like misspellings of ours.
const HARMLESS: &[&str] = &[
    "id",
    "example",
    "comment",
    "ref",
    "mixItems",
    "titles",
    "schemas",
    "contentSchema",
];
/// Ordinary words that are one letter away from a keyword.
const WORDS: &[&str] = &["cost", "note"];
const NULLABLE_BESIDE_SUBSCHEMAS: &str = "\
    \"nullable\" only adds null to the \"type\" beside it, and not to other subschemas. \
    Write \"anyOf\" with a branch {\"type\": \"null\"}";
/// Other tools' constraints, and what to write instead.
const FOREIGN: &[(&[&str], &str)] = &[
    (
        &["regex", "regexp", "match", "matches"],
        "Write \"pattern\"",
    ),
    (
        &[
            "min",
            "max",
            "gt",
            "ge",
            "gte",
            "lt",
            "le",
            "lte",
            "range",
            "exclusiveRange",
        ],
        "Write \"minimum\" and \"maximum\" for a number, or \"minLength\" and \"maxLength\" for \
         text",
    ),
    (
        &[
            "length",
            "minimumLength",
            "maximumLength",
            "minLen",
            "maxLen",
            "notEmpty",
            "allowEmpty",
        ],
        "Write \"minLength\" and \"maxLength\"",
    ),
    (
        &[
            "isRequired",
            "mandatory",
            "allRequired",
            "deepRequired",
            "patternRequired",
        ],
        "List the names in the object's \"required\"",
    ),
    (
        &["anyRequired", "oneRequired"],
        "Write \"anyOf\" or \"oneOf\" with a \"required\" in each branch",
    ),
    (
        &[
            "requires",
            "requiredIf",
            "when",
            "deepProperties",
            "select",
            "switch",
            "propertyDependencies",
        ],
        "Write \"if\" and \"then\"",
    ),
    (
        &["choices", "values", "allowedValues", "constant"],
        "Write \"enum\"",
    ),
    (
        &["unique", "uniqueItemProperties", "uniqueKeys"],
        "Only \"uniqueItems\" is, for whole items of one list. Uniqueness among users must be \
         checked where they are stored",
    ),
    (&["inclusiveMinimum"], "Write \"minimum\""),
    (&["inclusiveMaximum"], "Write \"maximum\""),
    (&["lowercase"], "Write it inside \"x-form\""),
    (&["divisibleBy"], "Write \"multipleOf\""),
    (&["extends", "$merge", "$patch"], "Write \"allOf\""),
    (&["disallow", "prohibited"], "Write \"not\""),
    (&["x-nullable"], "Write \"nullable\": true"),
    (
        &[
            "validations",
            "validators",
            "validate",
            "transform",
            "typeof",
            "instanceof",
        ],
        "Write JSON Schema's own keywords",
    ),
];
/// Formats that choose an input or describe storage, and that the standard does not check.
const HINT_FORMATS: &[&str] = &[
    "url", "password", "textarea", "int32", "int64", "float", "double", "binary", "byte",
];

/// How severe a fault is, and what to say.
type Fault = (Severity, String);

pub fn warn_about_keywords(
    schema: &Map<String, Value>,
    pointer: &str,
    draft: Draft,
    warnings: &mut Warnings,
) {
    // A permission among the properties is read as one of them, and is reported by its parent.
    if pointer.ends_with(access::KEYWORD) {
        return;
    }
    for (keyword, value) in schema {
        let here = || json::pointer(pointer, keyword);
        let introduced = keywords::validating().find(|(known, _)| known == keyword);
        if upgrade::syntax::has_step(value)
            && introduced.is_none()
            && !ANNOTATIONS.contains(&keyword.as_str())
        {
            if let Some((severity, message)) = misplaced_steps(keyword, pointer) {
                warnings.add(severity, here(), message);
            }
            continue;
        }
        let guarded = protections::beside_properties(keyword, value, schema);
        for name in &guarded {
            let advice = format!(
                "Move the protection into {} inside \"properties\"",
                quoted(name)
            );
            let field = json::pointer(&json::pointer(pointer, "properties"), name);
            warnings.close(&field, here(), protections::message(keyword, &advice));
        }
        if !guarded.is_empty() {
            continue;
        }
        if keyword == "format"
            && *value != "password"
            && value
                .as_str()
                .and_then(|name| closest(name, ["password"]))
                .is_some()
        {
            warnings.close(
                pointer,
                here(),
                protections::message(keyword, "Write \"password\""),
            );
            continue;
        }
        if introduced.is_none()
            && let Some(advice) =
                protections::in_subschema(keyword, value, schema, pointer.is_empty())
        {
            warnings.close(pointer, here(), protections::message(keyword, &advice));
            continue;
        }
        let fault = match introduced {
            Some((_, since)) if since > draft => {
                Some(of_a_later_draft(keyword, pointer, draft, since))
            }
            Some(_) => without_effect(keyword, value, schema, draft),
            None if ANNOTATIONS.contains(&keyword.as_str()) => {
                annotation(keyword, value, schema, draft).map(|message| (Advice, message))
            }
            None => unknown(keyword, value, schema),
        };
        match fault {
            Some((StopsApply, message)) if protections::holds_any(value) => {
                let message = format!("The protection inside this has no effect. {message}");
                // A misplaced property is undeclared, and so closed already.
                if schema.contains_key("properties")
                    && keywords::is_type_name(&value["type"])
                    && introduced.is_none()
                {
                    warnings.add(StopsWrite, here(), message);
                } else {
                    warnings.close(pointer, here(), message);
                }
            }
            Some((severity, message)) => warnings.add(severity, here(), message),
            None => {}
        }
    }
    let properties = schema.get("properties").and_then(Value::as_object);
    for (name, value) in properties.into_iter().flatten() {
        let here = || json::pointer(&json::pointer(pointer, "properties"), name);
        if name == "additionalProperties" && value.is_boolean() {
            let message = "This declares a property named \"additionalProperties\", and gets no \
                           form field. The keyword belongs beside \"properties\"";
            warnings.add(StopsApply, here(), message);
        } else if protections::is_among_properties(name, value) {
            let advice = "Here it declares a property. Move it into the field that it is for";
            warnings.close(pointer, here(), protections::message(name, advice));
        }
    }
}

/// For a keyword that holds upgrade steps.
fn misplaced_steps(keyword: &str, pointer: &str) -> Option<Fault> {
    // A file that another refers to can have steps for its own users.
    let is_definition = pointer.starts_with("/$defs/") || pointer.starts_with("/definitions/");
    let message = format!(
        "These upgrade steps never run. Only \"{}\" at the top of the document holds steps",
        upgrade::KEYWORD
    );
    (keyword != upgrade::KEYWORD || !pointer.is_empty())
        .then_some((if is_definition { Advice } else { StopsWrite }, message))
}

pub(super) fn is_keyword(key: &str) -> bool {
    keywords::validating().any(|(name, _)| name == key)
        || ANNOTATIONS.contains(&key)
        || key == access::KEYWORD
}

fn of_a_later_draft(keyword: &str, pointer: &str, draft: Draft, since: Draft) -> Fault {
    let (severity, effect) = if keyword == "const" && keywords::is_one_of_branch(pointer) {
        (
            Advice,
            "is honoured in a branch of \"oneOf\", but other tools ignore it",
        )
    } else {
        (StopsApply, "is ignored")
    };
    let name = dialect::name(draft);
    let uri = dialect::uri(since);
    let message = format!(
        "\"{keyword}\" {effect}, because this document is read as {name}. \"$schema\": \"{uri}\" \
         turns it on"
    );
    (severity, message)
}

fn without_effect(
    keyword: &str,
    value: &Value,
    schema: &Map<String, Value>,
    draft: Draft,
) -> Option<Fault> {
    let lacks = |other: &str| !schema.contains_key(other);
    let is_beside_ref = keyword != "$ref" && !lacks("$ref");
    let is_worth_a_warning = keyword != "type" && !value.is_boolean();
    let message = match keyword {
        _ if draft <= Draft7 && is_beside_ref && is_worth_a_warning => {
            format!(
                "{} ignores \"{keyword}\" beside \"$ref\". Put the reference inside \"allOf\"",
                dialect::name(draft)
            )
        }
        "const" | "enum" if value.get("$data").or(value[0].get("$data")).is_some() => {
            "$data is not supported, so this compares with the object as it is written. Compare \
             the two fields where the data is stored"
                .into()
        }
        "then" | "else" if lacks("if") => {
            format!("\"{keyword}\" is ignored without \"if\" beside it")
        }
        "if" if lacks("then") && lacks("else") => {
            "\"if\" has no effect without \"then\" or \"else\" beside it".into()
        }
        "minContains" | "maxContains" if lacks("contains") => {
            format!("\"{keyword}\" is ignored without \"contains\" beside it")
        }
        "additionalItems"
            if !schema.get("items").is_some_and(Value::is_array) && *value != true =>
        {
            "\"additionalItems\" is ignored unless \"items\" is a list. After \"prefixItems\", \
             write \"items\""
                .into()
        }
        "$recursiveRef" if draft == Draft202012 => {
            "2020-12 ignores \"$recursiveRef\". Write \"$dynamicRef\"".into()
        }
        "format" => return unchecked_format(value.as_str()?, !lacks("pattern")),
        "not" | "propertyNames" | "contains" if protections::holds_permission(value) => {
            format!("\"{keyword}\" only tests a value. Move the protection to the field")
        }
        _ => return None,
    };
    // Generators write `"additionalItems": false` beside any list.
    let loses_no_rule = keyword == "if" || keyword == "additionalItems" && value.is_boolean();
    Some((if loses_no_rule { Advice } else { StopsApply }, message))
}

fn unchecked_format(format: &str, has_pattern: bool) -> Option<Fault> {
    if has_pattern
        || HINT_FORMATS.contains(&format)
        || keywords::is_phone_format(format)
        || keywords::format_example(format).is_some()
    {
        return None;
    }
    let meant = closest(format, keywords::FORMATS.iter().map(|(name, _)| *name));
    let (severity, advice) = match meant {
        Some(meant) => (StopsApply, format!("Write \"{meant}\"")),
        None => (Advice, "Add a \"pattern\"".into()),
    };
    let message = format!(
        "The format {} is unknown, so it is not checked. {advice}",
        quoted(format)
    );
    Some((severity, message))
}

fn annotation(
    keyword: &str,
    value: &Value,
    schema: &Map<String, Value>,
    draft: Draft,
) -> Option<String> {
    let lists_no_null = |list: &Value| {
        list.as_array()
            .is_some_and(|values| !values.contains(&Value::Null))
    };
    let has_subschemas = || {
        ["$ref", "allOf", "anyOf", "oneOf"]
            .iter()
            .any(|other| schema.contains_key(*other))
    };
    Some(match keyword {
        "nullable" if *value != true => return None,
        "nullable" if schema.get("enum").is_some_and(lists_no_null) => {
            "\"nullable\" does not let null pass \"enum\". Add null to that list".into()
        }
        "nullable" if has_subschemas() => NULLABLE_BESIDE_SUBSCHEMAS.into(),
        "$schema" if dialect::named_by(value).is_some_and(|named| named != draft) => {
            "A subschema is read in the draft of the whole document".into()
        }
        _ => return None,
    })
}

fn unknown(keyword: &str, value: &Value, schema: &Map<String, Value>) -> Option<Fault> {
    if [access::KEYWORD, "readonly", "writeonly"].contains(&keyword) {
        return None;
    }
    if let Some((_, advice)) = FOREIGN.iter().find(|(names, _)| names.contains(&keyword)) {
        let constrains = *value != false && !value.is_null();
        let severity = if keyword == "x-nullable" {
            Advice
        } else {
            StopsApply
        };
        return constrains.then(|| (severity, format!("\"{keyword}\" is not checked. {advice}")));
    }
    if HARMLESS.contains(&keyword) && !(keyword == "ref" && value.is_string()) {
        return None;
    }
    let has_vendor_prefix =
        keyword.starts_with("x-") || keyword.starts_with('_') || keyword.contains([':', '.', '/']);
    let known = keywords::validating()
        .map(|(name, _)| name)
        .chain(ANNOTATIONS.iter().copied());
    let candidates = known.filter(|known| {
        !has_vendor_prefix && !WORDS.contains(&keyword) && could_hold(known, value)
    });
    let (severity, advice) = match closest(keyword, candidates) {
        Some(meant) if ANNOTATIONS.contains(&meant) => (Advice, format!("Write \"{meant}\"")),
        Some(meant) => (StopsApply, format!("Write \"{meant}\"")),
        None if !has_vendor_prefix
            && keywords::is_type_name(&value["type"])
            && may_be_object(schema) =>
        {
            (
                StopsApply,
                "If it is a property, put it inside \"properties\"".into(),
            )
        }
        None => return None,
    };
    let keyword = quoted(keyword);
    Some((
        severity,
        format!("{keyword} is not a keyword, so it is ignored. {advice}"),
    ))
}

fn may_be_object(schema: &Map<String, Value>) -> bool {
    match schema.get("type") {
        Some(types) => *types == "object" || json::children(types).any(|name| name == "object"),
        None => !["enum", "const", "format", "items"]
            .iter()
            .any(|key| schema.contains_key(*key)),
    }
}

/// Whether the value has the shape that the keyword takes. If not, a name that looks like the
/// keyword is the author's own annotation, and no misspelling.
pub(super) fn could_hold(keyword: &str, value: &Value) -> bool {
    let is_subschema = |value: &Value| value.is_object() || value.is_boolean();
    match keywords::shape(keyword) {
        Some(Shape::One(_)) => is_subschema(value),
        Some(Shape::List(_)) => value.is_array(),
        Some(Shape::OneOrList) => is_subschema(value) || value.is_array(),
        Some(Shape::Named(_) | Shape::Definitions) => value.is_object(),
        None if keyword == "type" => keywords::is_type_name(value),
        None if keyword == "enum" => value.is_array(),
        None if keyword == "required" => value.is_array() || value.is_boolean(),
        None if matches!(keyword, "title" | "description" | "format" | "pattern") => {
            value.is_string()
        }
        None => true,
    }
}
