//! Reading and measuring JSON that came from outside.

use std::{
    cell::Cell,
    fmt::{self, Write},
    io,
};

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::{Deserializer, Map, Value, de::Read, map::Entry};

use super::{
    Error, Result,
    limits::{self, Limit},
};

/// `serde_json` replaces an object with this key by the JSON inside its string.
pub const RESERVED_KEY: &str = "$serde_json::private::RawValue";

/// What an object takes for each member, besides its key's text and its value.
pub const MEMBER_BYTES: usize = 40;

/// One level less than `serde_json` allows, so that our error comes first.
const MAX_DEPTH: usize = 126;

/// Parses a request. Unlike `serde_json`'s own reader, it refuses a repeated key, whose first value
/// would be lost, reads [`RESERVED_KEY`] as any other, and stops at a limit on the number of
/// values.
pub fn parse(bytes: &[u8]) -> Result<Value> {
    parse_with_position(bytes).map_err(|failure| match failure {
        ParseError::Limit(limit) => limit.exceeded(),
        ParseError::Syntax(error) => Error::Invalid(format!("Not valid JSON: {error}")),
    })
}

pub enum ParseError {
    Limit(Limit),
    Syntax(serde_json::Error),
}

/// Like [`parse`], with an error that has its line and column.
pub fn parse_with_position(bytes: &[u8]) -> Result<Value, ParseError> {
    let progress = Progress::default();
    let seed = Strict {
        progress: &progress,
        depth: 0,
    };
    // Given text, the reader need not check each string for UTF-8. Given bytes, it says where they
    // are not.
    let parsed = match str::from_utf8(bytes) {
        Ok(text) => seed.read_all(Deserializer::from_str(text)),
        Err(_) => seed.read_all(Deserializer::from_slice(bytes)),
    };
    parsed.map_err(|error| match progress.exceeded.get() {
        Some(limit) => ParseError::Limit(limit),
        None if error.to_string().starts_with("number out of range") => {
            let pointer = progress.pointer.take();
            ParseError::Syntax(de::Error::custom(format!(
                "the number {pointer:?} is out of range at line {} column {}",
                error.line(),
                error.column()
            )))
        }
        None => ParseError::Syntax(error),
    })
}

/// The most values and keys that [`parse`] could make of this text, which may be percent-encoded.
pub fn most_values(text: &[u8]) -> usize {
    let is_mark = |byte: &u8| b",:[{%".iter().fold(false, |is, mark| is | (byte == mark));
    // A count that fits in a byte, made with no branch, compiles to vector instructions.
    let count = |chunk: &[u8]| chunk.iter().map(|byte| u8::from(is_mark(byte))).sum::<u8>();
    let marks: usize = text.chunks(128).map(count).map(usize::from).sum();
    limits::BODY_VALUES.max.min(1 + marks)
}

#[derive(Default)]
struct Progress {
    values: Cell<usize>,
    /// The limit that stopped the parser. A serde error can carry only text.
    exceeded: Cell<Option<Limit>>,
    /// Of the value that could not be read.
    pointer: Cell<String>,
}

/// Builds one value.
#[derive(Clone, Copy)]
struct Strict<'a> {
    progress: &'a Progress,
    depth: usize,
}

impl Strict<'_> {
    fn read_all<'de>(self, mut reader: Deserializer<impl Read<'de>>) -> serde_json::Result<Value> {
        let value = self.deserialize(&mut reader)?;
        reader.end().map(|()| value)
    }

    fn count<E: de::Error>(self) -> Result<(), E> {
        self.progress.values.update(|values| values + 1);
        if self.progress.values.get() > limits::BODY_VALUES.max {
            return Err(self.stop(limits::BODY_VALUES));
        }
        Ok(())
    }

    fn one_level_deeper<E: de::Error>(self) -> Result<Self, E> {
        if self.depth == MAX_DEPTH {
            return Err(self.stop(limits::DOCUMENT_DEPTH));
        }
        Ok(Self {
            depth: self.depth + 1,
            ..self
        })
    }

    fn failed_in(self, step: impl fmt::Display) {
        let rest = self.progress.pointer.take();
        self.progress.pointer.set(pointer("", step) + &rest);
    }

    fn stop<E: de::Error>(self, limit: Limit) -> E {
        self.progress.exceeded.set(Some(limit));
        E::custom(limit.exceeded())
    }
}

impl<'de> DeserializeSeed<'de> for Strict<'_> {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, reader: D) -> Result<Value, D::Error> {
        self.count()?;
        reader.deserialize_any(self)
    }
}

macro_rules! scalars {
    ($($method:ident: $type:ty),*) => {
        $(fn $method<E>(self, value: $type) -> Result<Value, E> {
            Ok(value.into())
        })*
    };
}

impl<'de> Visitor<'de> for Strict<'_> {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("JSON")
    }

    scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut source: A) -> Result<Value, A::Error> {
        let inner = self.one_level_deeper()?;
        let mut items = Vec::new();
        while let Some(item) = source
            .next_element_seed(inner)
            .inspect_err(|_| self.failed_in(items.len()))?
        {
            items.push(item);
        }
        items.shrink_to_fit();
        Ok(Value::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut source: A) -> Result<Value, A::Error> {
        let inner = self.one_level_deeper()?;
        let mut object = Map::new();
        while let Some(key) = source.next_key::<String>()? {
            self.count()?;
            match object.entry(key) {
                Entry::Vacant(slot) => {
                    let value = source
                        .next_value_seed(inner)
                        .inspect_err(|_| self.failed_in(slot.key()))?;
                    slot.insert(value);
                }
                Entry::Occupied(slot) => {
                    return Err(de::Error::custom(format!(
                        "the key {:?} is repeated",
                        slot.key()
                    )));
                }
            }
        }
        Ok(Value::Object(object))
    }
}

/// The members of an object or the items of an array.
pub fn children(value: &Value) -> impl Iterator<Item = &Value> {
    let mut items = value.as_array().map_or(&[][..], Vec::as_slice).iter();
    let mut members = value.as_object().map(Map::values);
    std::iter::from_fn(move || items.next().or_else(|| members.as_mut()?.next()))
}

/// Levels of objects and arrays: 0 for a scalar, 1 for `{}`.
pub fn depth(value: &Value) -> usize {
    usize::from(value.is_array() || value.is_object())
        + children(value).map(depth).max().unwrap_or(0)
}

/// The length of the compact text, without building it.
pub fn length(value: &impl serde::Serialize) -> usize {
    struct Counter(usize);
    impl io::Write for Counter {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 += bytes.len();
            Ok(bytes.len())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let mut counter = Counter(0);
    serde_json::to_writer(&mut counter, value).map_or(usize::MAX, |()| counter.0)
}

/// The compact text, cut short for a message.
pub fn brief(value: &Value) -> String {
    let text = value.to_string();
    text.char_indices()
        .nth(80)
        .map_or(text.clone(), |(end, _)| format!("{}…", &text[..end]))
}

/// The value itself, and all inside it.
pub fn count(value: &Value) -> usize {
    1 + children(value).map(count).sum::<usize>()
}

/// Whether the value's texts and keys come to at most `bytes`, with a byte for each value, and it
/// is within the limit on depth.
pub fn is_small(value: &Value, mut bytes: usize) -> bool {
    fn take(value: &Value, bytes: &mut usize, depth: usize) -> Option<()> {
        *bytes = bytes.checked_sub(1 + value.as_str().map_or(0, str::len))?;
        let depth = depth.checked_sub(1)?;
        match value {
            Value::Object(object) => object.iter().try_for_each(|(key, inner)| {
                *bytes = bytes.checked_sub(key.len())?;
                take(inner, bytes, depth)
            }),
            Value::Array(items) => items.iter().try_for_each(|inner| take(inner, bytes, depth)),
            _ => Some(()),
        }
    }
    take(value, &mut bytes, limits::DOCUMENT_DEPTH.max).is_some()
}

/// Roughly the memory that the parsed value takes.
pub fn footprint(value: &Value) -> usize {
    let member = |(key, inner): (&String, _)| MEMBER_BYTES + key.len() + footprint(inner);
    let inside = match value {
        Value::String(text) => text.len(),
        Value::Object(object) => object.iter().map(member).sum(),
        Value::Array(items) => items.iter().map(footprint).sum(),
        _ => 0,
    };
    size_of::<Value>() + inside
}

/// Extends a JSON Pointer by one step.
pub fn pointer(parent: &str, step: impl fmt::Display) -> String {
    let mut pointer = String::with_capacity(parent.len() + 16);
    pointer.extend([parent, "/"]);
    write!(pointer, "{step}").expect("writing to a string cannot fail");
    if pointer[parent.len() + 1..].contains(['~', '/']) {
        let step = pointer.split_off(parent.len() + 1);
        pointer += &step.replace('~', "~0").replace('/', "~1");
    }
    pointer
}

/// The value at a pointer. [`Value::pointer`] gives the same, but copies each step twice.
pub fn at<'v>(whole: &'v Value, pointer: &str) -> Option<&'v Value> {
    let mut steps = pointer.split('/');
    steps.next().filter(|start| start.is_empty())?;
    steps.try_fold(whole, |outer, step| match outer {
        Value::Object(members) if !step.contains('~') => members.get(step),
        _ => outer.pointer(&["/", step].concat()),
    })
}

/// The steps of a JSON Pointer.
pub fn steps(pointer: &str) -> impl Iterator<Item = String> {
    pointer
        .split('/')
        .skip(1)
        .map(|step| match step.contains('~') {
            true => step.replace("~1", "/").replace("~0", "~"),
            false => step.into(),
        })
}

/// A pointer's parent and its last step. `None` for the root.
pub fn split_last(pointer: &str) -> Option<(&str, String)> {
    let (parent, last) = pointer.split_at(pointer.rfind('/')?);
    Some((parent, steps(last).next()?))
}

/// The pointers from the root down to this one, both included.
pub fn pointers_to(pointer: &str) -> impl DoubleEndedIterator<Item = &str> {
    let outer = pointer.match_indices('/').map(|(end, _)| &pointer[..end]);
    outer.chain([pointer])
}

/// Replaces, adds or removes a value whose parent is present. Null takes a removed item's place.
pub fn set(whole: &mut Value, pointer: &str, value: Option<&Value>) {
    let Some((parent, name)) = split_last(pointer) else {
        return *whole = value.cloned().unwrap_or_default();
    };
    match (whole.pointer_mut(parent), value) {
        (Some(Value::Object(object)), Some(value)) => drop(object.insert(name, value.clone())),
        (Some(Value::Object(object)), None) => drop(object.shift_remove(&name)),
        _ => {
            if let Some(item) = whole.pointer_mut(pointer) {
                *item = value.cloned().unwrap_or_default();
            }
        }
    }
}

/// Equality as JSON Schema defines it, in which `1` and `1.0` are the same.
pub fn is_same(one: &Value, other: &Value) -> bool {
    match (one, other) {
        (Value::Number(one), Value::Number(other)) if one.is_f64() || other.is_f64() => {
            one.as_f64() == other.as_f64()
        }
        (Value::Array(one), Value::Array(other)) => {
            one.len() == other.len() && one.iter().zip(other).all(|(a, b)| is_same(a, b))
        }
        (Value::Object(one), Value::Object(other)) => {
            let is_in_other = |(name, a)| other.get(name).is_some_and(|b| is_same(a, b));
            one.len() == other.len() && one.iter().all(is_in_other)
        }
        _ => one == other,
    }
}

/// A double as JSON, with a whole number written `5` and not `5.0`. Null if it is not finite.
pub fn number(double: f64) -> Value {
    if double.fract() == 0.0 && double.abs() < 2f64.powi(63) {
        Value::from(double as i64)
    } else {
        Value::from(double)
    }
}

/// For `#[serde(with)]`: a 64-bit number as a decimal string, which tools that read numbers as
/// doubles leave intact.
pub mod decimal {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(number: &i64, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(number)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<i64, D::Error> {
        String::deserialize(deserializer)?
            .parse()
            .map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn pointers_are_written_and_followed_as_the_library_follows_them() {
        let names = [
            "", "a", "0", "01", "+0", "-", "~", "/", "~0", "~1", "a/b", "é",
        ];
        let object =
            |inner: Value| Value::from_iter(names.map(|name| (name, json!([inner, name]))));
        let whole = object(object(json!(1)));
        for name in names {
            assert_eq!(whole.pointer(&pointer("", name)), Some(&whole[name]));
        }
        let mut random = fastrand::Rng::with_seed(1);
        let mut found = 0;
        for _ in 0..5000 {
            let mut step = |_| ["/", names[random.usize(..names.len())]].concat();
            let text = String::from_iter((0..3).map(&mut step));
            let text = text.get(random.usize(..4)..).unwrap_or_default();
            assert_eq!(at(&whole, text), whole.pointer(text), "{text}");
            found += usize::from(at(&whole, text).is_some());
        }
        assert!(found > 100, "{found}");
    }
}
