//! Opaque cursors: a position in a list, as base64 of a little JSON.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde::{Deserialize, Serialize};

use crate::{
    domain::{
        Error, Event, OrderField, Position, Record, Result, SchemaId, SortValue, Timestamp, limits,
    },
    registry::ResumePoint,
};

/// An event's fingerprint follows the cursor's JSON as white space, two bits to a character.
/// Subscribers have stored cursors of this form.
const FINGERPRINT_DIGITS: [u8; 4] = *b" \t\n\r";
const FINGERPRINT_LENGTH: usize = 16;
/// 2026-12-21T12:00:00Z. The cursors of earlier events were given out with no fingerprint, and an
/// event's cursor never changes.
const FINGERPRINTS_SINCE: Timestamp = Timestamp(1_797_854_400_000_000_000);

const DEFAULT_PAGE: usize = 20;

/// Clients store cursors, so the serialised form is part of the API.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Cursor {
    Schema(OrderField, SortValue, SchemaId),
    Revision(i64),
    Event(i64),
}

impl Cursor {
    pub fn of(record: &Record, field: OrderField) -> Self {
        let Position { value, id } = Position::of(record, field);
        Self::Schema(field, value, id)
    }

    pub fn encode(&self) -> String {
        URL_SAFE_NO_PAD.encode(serde_json::json!(self).to_string())
    }

    pub fn encode_event(event: &Event) -> String {
        let mut bytes = serde_json::json!(Self::Event(event.number))
            .to_string()
            .into_bytes();
        if event.occurred_at >= FINGERPRINTS_SINCE {
            let fingerprint = event.fingerprint() as usize;
            bytes.extend(
                (0..FINGERPRINT_LENGTH)
                    .rev()
                    .map(|index| FINGERPRINT_DIGITS[(fingerprint >> (2 * index)) % 4]),
            );
        }
        URL_SAFE_NO_PAD.encode(bytes)
    }

    pub fn resume_point(text: Option<&str>) -> Result<Option<ResumePoint>> {
        let fingerprint = || {
            let bytes = URL_SAFE_NO_PAD.decode(text?).ok()?;
            bytes
                .last_chunk::<FINGERPRINT_LENGTH>()?
                .iter()
                .try_fold(0, |high, byte| {
                    let digit = FINGERPRINT_DIGITS.iter().position(|digit| digit == byte)?;
                    Some(high << 2 | digit as u32)
                })
        };
        Ok(Self::event(text)?.map(|number| ResumePoint {
            number,
            fingerprint: fingerprint(),
        }))
    }

    /// `accept` picks what it needs from a cursor of the right kind.
    fn decode<T>(text: Option<&str>, accept: impl Fn(Self) -> Option<T>) -> Result<Option<T>> {
        let read = |text| accept(serde_json::from_slice(&URL_SAFE_NO_PAD.decode(text).ok()?).ok()?);
        text.map(|text| {
            read(text).ok_or_else(|| {
                Error::invalid("The cursor is not one that this list, in this order, gave out")
            })
        })
        .transpose()
    }

    pub fn position(text: Option<&str>, field: OrderField) -> Result<Option<Position>> {
        Self::decode(text, |cursor| match cursor {
            Self::Schema(own, value, id) if own == field => {
                Some(Position { value, id }).filter(|position| position.fits(field))
            }
            _ => None,
        })
    }

    pub fn revision(text: Option<&str>) -> Result<Option<i64>> {
        Self::decode(text, |cursor| {
            if let Self::Revision(number @ 0..) = cursor {
                Some(number)
            } else {
                None
            }
        })
    }

    pub fn event(text: Option<&str>) -> Result<Option<i64>> {
        Self::decode(text, |cursor| {
            if let Self::Event(number @ 0..) = cursor {
                Some(number)
            } else {
                None
            }
        })
    }
}

pub fn page_size(request: Option<i32>) -> Result<usize> {
    let size = request
        .map_or(Ok(DEFAULT_PAGE), usize::try_from)
        .map_err(|_| Error::invalid("A page size must not be negative"))?;
    limits::PAGE.enforce(size).map(|()| size)
}

/// Where a page stands in its list.
#[derive(async_graphql::SimpleObject, Clone)]
#[graphql(shareable)]
pub struct PageInfo {
    /// Whether more items follow this page.
    pub has_next_page: bool,
    /// Whether items come before this page.
    pub has_previous_page: bool,
    /// The first item's cursor. Null for an empty page.
    pub start_cursor: Option<String>,
    /// The last item's cursor: pass it as `after` for the next page. Null for an empty page.
    pub end_cursor: Option<String>,
}

impl PageInfo {
    pub fn new<T>(
        items: &[T],
        cursor: impl Fn(&T) -> String,
        has_previous_page: bool,
        has_next_page: bool,
    ) -> Self {
        let [start_cursor, end_cursor] =
            [items.first(), items.last()].map(|item| item.map(&cursor));
        Self {
            has_next_page,
            has_previous_page,
            start_cursor,
            end_cursor,
        }
    }
}
