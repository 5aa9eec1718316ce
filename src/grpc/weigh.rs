//! Counts the JSON values and keys of a request before it is decoded, since a Struct can grow a hundredfold.

use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};

use crate::domain::Action;

/// prost refuses a message that is nested deeper.
const MAX_DEPTH: usize = 100;

#[derive(Clone, Copy)]
enum Kind {
    Request(Action),
    Struct,
    Member,
    Value,
    List,
}

pub fn values(request: &[u8], action: Action) -> usize {
    count(request, Kind::Request(action), 0)
}

/// Stops at a malformed field, as decoding will.
fn count(mut message: &[u8], kind: Kind, depth: usize) -> usize {
    let mut total = usize::from(matches!(kind, Kind::Member | Kind::Value));
    while let (Ok((number, wire)), ..=MAX_DEPTH) = (decode_key(&mut message), depth) {
        let inner = match (kind, number) {
            _ if wire != WireType::LengthDelimited => None,
            (Kind::Request(Action::Create), 2) | (Kind::Request(Action::Update), 3) | (Kind::Value, 5) => {
                Some(Kind::Struct)
            }
            (Kind::Struct, 1) => Some(Kind::Member),
            (Kind::Member, 2) | (Kind::List, 1) => Some(Kind::Value),
            (Kind::Value, 6) => Some(Kind::List),
            _ => None,
        };
        let read = match inner {
            Some(inner) => nested(&mut message).map(|field| total += count(field, inner, depth + 1)),
            None => skip_field(wire, number, &mut message, DecodeContext::default()).ok(),
        };
        if read.is_none() {
            break;
        }
    }
    total
}

fn nested<'a>(message: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = decode_varint(message).ok()?.try_into().ok()?;
    message.split_off(..length)
}
