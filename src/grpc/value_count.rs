//! Counts a request's search queries, or its JSON values and keys, before decoding makes them a hundred times larger.

use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};

use super::calls::Call;
use crate::domain::Action;

/// prost refuses a message that is nested deeper.
const MAX_DEPTH: usize = 100;

#[derive(Clone, Copy)]
enum Kind {
    Request(Call),
    Query,
    /// An and, an or, or a not.
    Queries,
    Struct,
    Member,
    Value,
    List,
}

pub fn values(request: &[u8], call: Call) -> usize {
    count(request, Kind::Request(call), 0)
}

/// Stops at a malformed field, as decoding will.
fn count(mut message: &[u8], kind: Kind, depth: usize) -> usize {
    let mut total = usize::from(matches!(kind, Kind::Member | Kind::Value | Kind::Query));
    while let (Ok((number, pipeline)), ..=MAX_DEPTH) = (decode_key(&mut message), depth) {
        let inner = match (kind, number) {
            _ if pipeline != WireType::LengthDelimited => None,
            (Kind::Request(Call::List), 3) | (Kind::Queries, 1) => Some(Kind::Query),
            (Kind::Query, 1..=3) => Some(Kind::Queries),
            (Kind::Request(Call::One(Action::Create)), 2)
            | (Kind::Request(Call::One(Action::Update)), 3)
            | (Kind::Value, 5) => Some(Kind::Struct),
            (Kind::Struct, 1) => Some(Kind::Member),
            (Kind::Member, 2) | (Kind::List, 1) => Some(Kind::Value),
            (Kind::Value, 6) => Some(Kind::List),
            _ => None,
        };
        let read = match inner {
            Some(inner) => {
                nested(&mut message).map(|field| total += count(field, inner, depth + 1))
            }
            None => skip_field(pipeline, number, &mut message, DecodeContext::default()).ok(),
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
