//! Which day it is, for the rules on dates.

use std::time::Duration;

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

    /// Until one of its dates changes.
    pub fn time_left(self) -> Duration {
        let end = Duration::from_secs(self.end() as u64);
        end.saturating_sub(std::time::UNIX_EPOCH.elapsed().unwrap_or_default())
    }

    /// In seconds from 1970.
    fn end(self) -> i64 {
        let hours_left = |zone: i64| 24 - (self.hour + zone).rem_euclid(24);
        (self.hour
            + hours_left(WESTMOST)
                .min(hours_left(0))
                .min(hours_left(EASTMOST)))
            * 3600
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
    fn it_ends_when_the_next_begins() {
        for hour in 470_000..470_048 {
            let today = Today::at(hour * 3600);
            assert_eq!(Today::at(today.end() - 1), today);
            assert_ne!(Today::at(today.end()), today);
        }
    }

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
