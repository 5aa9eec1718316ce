//! Notices when saved answers of an API are only some pages of a longer list.

use serde_json::Value;

// Letter case and underscores in these keys count for nothing.
/// The keys under which APIs give the length of the whole list.
const TOTALS: [&str; 5] = [
    "total",
    "totalResult",
    "totalResults",
    "totalCount",
    "count",
];
/// The keys that are true or filled while another page follows. The first that a page has counts.
const NEXT: [&str; 8] = [
    "has_more",
    "hasNextPage",
    "next_page_token",
    "@odata.nextLink",
    "PaginationToken",
    "next",
    "next_cursor",
    "nextLink",
];
/// How many objects deep those keys are looked for.
const MAX_DEPTH: usize = 3;

/// What all of the pages that a command is given say together.
#[derive(Clone, Default)]
pub struct Pages {
    items: u64,
    /// The largest, with its key.
    total: Option<(u64, &'static str)>,
    /// The key by which some page says that another follows.
    next: Option<&'static str>,
    has_last_page: bool,
}

impl Pages {
    /// `answer` is one page. Its list may have been left out.
    pub fn add_page(&mut self, answer: &Value) {
        let total = |key: &'static str| {
            let value = find(answer, key, MAX_DEPTH)?;
            Some((
                value.as_u64().or_else(|| value.as_str()?.parse().ok())?,
                key,
            ))
        };
        let is_filled =
            |value: &Value| *value == true || value.as_str().is_some_and(|token| !token.is_empty());
        let next = NEXT
            .into_iter()
            .find_map(|key| Some((key, find(answer, key, MAX_DEPTH)?)));
        let next = next
            .filter(|(_, value)| is_filled(value))
            .map(|(key, _)| key);
        self.absorb(Self {
            items: 0,
            total: TOTALS.into_iter().find_map(total),
            next,
            has_last_page: next.is_none(),
        });
    }

    pub fn add_items(&mut self, count: u64) {
        self.items += count;
    }

    pub fn absorb(&mut self, other: Self) {
        self.items += other.items;
        self.total = self.total.max(other.total);
        self.next = self.next.or(other.next);
        self.has_last_page |= other.has_last_page;
    }

    /// How the pages show that some are missing, if they do.
    pub fn missing(&self) -> Option<String> {
        match (self.total, self.next) {
            (Some((total, key)), _) if self.items < total => Some({
                format!(
                    "The files hold {} of the {total} records that their {key:?} counts",
                    self.items
                )
            }),
            (_, Some(key)) if !self.has_last_page => {
                Some(format!("The last page is missing, as {key:?} shows"))
            }
            _ => None,
        }
    }
}

fn find<'a>(value: &'a Value, key: &str, depth: usize) -> Option<&'a Value> {
    let object = value.as_object().filter(|_| depth > 0)?;
    let inside = || {
        object
            .values()
            .find_map(|inner| find(inner, key, depth - 1))
    };
    let plain = |name: &str| name.to_lowercase().replace('_', "");
    let own = object.iter().find(|(name, _)| plain(name) == plain(key));
    own.map(|(_, value)| value).or_else(inside)
}
