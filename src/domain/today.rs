//! Which day it is, for the rules on dates.

use chrono::{DateTime, NaiveDate, Utc};

/// Hours from UTC of the first and the last time zone.
const WESTMOST: i64 = -12;
const EASTMOST: i64 = 14;

/// A stretch of time in which no date changes: in UTC, or in the first or the last time zone. It is
/// part of a cached answer's key, so no answer outlives the day that it depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Today {
    /// Its start, in hours since 1970.
    hour: i64,
}

impl Default for Today {
    fn default() -> Self {
        Self::now()
    }
}

impl Today {
    pub fn now() -> Self {
        let elapsed = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self::at(elapsed.as_secs() as i64)
    }

    /// `seconds` are counted from 1970.
    pub fn at(seconds: i64) -> Self {
        let hour = seconds / 3600;
        let last_midnight = |zone: i64| hour - (hour + zone).rem_euclid(24);
        Self {
            hour: last_midnight(WESTMOST)
                .max(last_midnight(0))
                .max(last_midnight(EASTMOST)),
        }
    }

    pub fn in_utc(self) -> NaiveDate {
        self.in_zone(0)
    }

    /// The earliest date that it is anywhere.
    pub fn first(self) -> NaiveDate {
        self.in_zone(WESTMOST)
    }

    /// The latest date that it is anywhere.
    pub fn last(self) -> NaiveDate {
        self.in_zone(EASTMOST)
    }

    fn in_zone(self, zone: i64) -> NaiveDate {
        let time = DateTime::<Utc>::from_timestamp((self.hour + zone) * 3600, 0);
        time.unwrap_or_default().date_naive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_changes_exactly_when_one_of_its_dates_does() {
        let dates = |seconds: i64| {
            [WESTMOST, 0, EASTMOST].map(|zone| {
                DateTime::from_timestamp(seconds + zone * 3600, 0)
                    .unwrap()
                    .date_naive()
            })
        };
        for seconds in (1_700_000_000 / 1800..)
            .take(200)
            .map(|half_hours| half_hours * 1800)
        {
            let today = Today::at(seconds);
            assert_eq!(
                [today.first(), today.in_utc(), today.last()],
                dates(seconds)
            );
            assert_eq!(
                today == Today::at(seconds - 1),
                dates(seconds) == dates(seconds - 1)
            );
        }
    }
}
