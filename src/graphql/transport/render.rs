//! Writes an answer as JSON. It gives the same bytes as async-graphql's serializer, which would
//! parse every piece of ready text again before copying it.

use async_graphql::{Response, Value};

use crate::domain::{Error, Result, json};

pub fn write_response(response: &Response, out: &mut Vec<u8>) -> Result<()> {
    if !response.errors.is_empty() || !response.extensions.is_empty() {
        return serde_json::to_writer(out, response).map_err(Error::internal);
    }
    out.extend(b"{\"data\":");
    write_value(&response.data, out);
    out.push(b'}');
    Ok(())
}

pub fn to_string(value: &Value) -> String {
    let mut out = Vec::new();
    write_value(value, &mut out);
    String::from_utf8_lossy(&out).into()
}

fn write_value(value: &Value, out: &mut Vec<u8>) {
    match value {
        Value::Object(fields) => match fields.first() {
            Some((key, Value::String(text))) if key == json::RESERVED_KEY => {
                // With room for exactly this text, the next byte would copy all of it again.
                out.reserve(text.len() + 1024);
                out.extend(text.as_bytes())
            }
            _ => write_each(fields, *b"{}", out, |(key, inner), out| {
                write_scalar(key, out);
                out.push(b':');
                write_value(inner, out);
            }),
        },
        Value::List(items) => write_each(items, *b"[]", out, write_value),
        scalar => write_scalar(scalar, out),
    }
}

fn write_each<T>(
    items: impl IntoIterator<Item = T>,
    [open, close]: [u8; 2],
    out: &mut Vec<u8>,
    write: impl Fn(T, &mut Vec<u8>),
) {
    out.push(open);
    for (index, item) in items.into_iter().enumerate() {
        out.extend((index > 0).then_some(b','));
        write(item, out);
    }
    out.push(close);
}

fn write_scalar(scalar: &impl serde::Serialize, out: &mut Vec<u8>) {
    serde_json::to_writer(out, scalar).expect("a scalar can always be written to memory");
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::graphql::api::to_graphql;

    #[test]
    fn the_bytes_are_those_of_the_library() {
        let data = json!({ "a": [], "b": {}, "c": [1, -2.5, null, true, "\"\u{1}é\n"], "d": { "e": { json::RESERVED_KEY: "{\"z\":[1]}" } } });
        let response = Response::new(to_graphql(data));
        let mut ours = Vec::new();
        write_response(&response, &mut ours).unwrap();
        assert_eq!(
            String::from_utf8(ours).unwrap(),
            serde_json::to_string(&response).unwrap()
        );
    }
}
