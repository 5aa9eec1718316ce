//! Measures a request before it is decoded, because decoding makes each value a hundred times
//! larger.

use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};

/// prost refuses a message that is nested deeper.
const MAX_DEPTH: usize = 100;

/// The field of a request that can hold many values, by its number.
#[derive(Clone, Copy)]
pub enum LargeField {
    None,
    /// A `Struct`.
    Document(u32),
    /// A message whose field of the same number is a `Struct`.
    NestedDocument(u32),
    /// A list of search filters.
    Filters(u32),
}

#[derive(Default)]
pub struct Size {
    /// Search filters, or JSON values and keys.
    pub values: usize,
    pub is_too_deep: bool,
}

/// The message type that is being read.
#[derive(Clone, Copy)]
enum Kind {
    Request(LargeField),
    Filter,
    /// An and, an or, or a not.
    FilterGroup,
    Struct,
    Member,
    Value,
    List,
}

pub fn measure(request: &[u8], field: LargeField) -> Size {
    let mut size = Size::default();
    size.add(request, Kind::Request(field), 0);
    size
}

impl Size {
    /// Stops at a malformed field, as decoding will.
    fn add(&mut self, mut message: &[u8], kind: Kind, depth: usize) -> Option<()> {
        self.values += usize::from(matches!(kind, Kind::Member | Kind::Value | Kind::Filter));
        self.is_too_deep |= depth >= MAX_DEPTH;
        while !self.is_too_deep {
            let (number, wire_type) = decode_key(&mut message).ok()?;
            match kind
                .of_field(number)
                .filter(|_| wire_type == WireType::LengthDelimited)
            {
                Some(inner) => _ = self.add(nested(&mut message)?, inner, depth + 1),
                None => {
                    skip_field(wire_type, number, &mut message, DecodeContext::default()).ok()?
                }
            }
        }
        None
    }
}

impl Kind {
    fn of_field(self, number: u32) -> Option<Self> {
        match (self, number) {
            (Self::Request(LargeField::Document(field)), _) if field == number => {
                Some(Self::Struct)
            }
            (Self::Request(LargeField::Filters(field)), _) if field == number => Some(Self::Filter),
            (Self::Request(LargeField::NestedDocument(field)), _) if field == number => {
                Some(Self::Request(LargeField::Document(field)))
            }
            (Self::Filter, 1..=3) => Some(Self::FilterGroup),
            (Self::FilterGroup, 1) => Some(Self::Filter),
            (Self::Struct, 1) => Some(Self::Member),
            (Self::Member, 2) | (Self::List, 1) => Some(Self::Value),
            (Self::Value, 5) => Some(Self::Struct),
            (Self::Value, 6) => Some(Self::List),
            _ => None,
        }
    }
}

fn nested<'a>(message: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = decode_varint(message).ok()?.try_into().ok()?;
    message.split_off(..length)
}
