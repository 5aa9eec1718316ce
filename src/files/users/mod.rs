//! Checks files of users against a document, in bounded memory and on all cores.

mod list;
mod shape;
mod split;
mod tally;

use std::{
    io::{Cursor, ErrorKind, Read},
    sync::mpsc,
    thread,
};

use flate2::read::MultiGzDecoder;
use parking_lot::Mutex;
pub use shape::{Pointers, likely_pointers};
use split::{Batch, Splitter};
pub use tally::{Count, Position, Tally};

use super::{
    Pages,
    syntax::encoding::{Decoder, not_utf8},
};
use crate::{
    budget,
    document::Auditor,
    domain::{Error, Result},
};

const CHUNK_BYTES: u64 = 256 * 1024;

/// What was found in one file.
pub struct Audit {
    pub tally: Tally,
    /// Whether two records start on one line, so that lines do not tell them apart.
    pub has_shared_lines: bool,
    /// The first part of its text, as UTF-8.
    pub start: Vec<u8>,
    pub pages: Pages,
}

/// `file` is this file's index in the tally's positions. `list` is the pointer of the array of
/// records, if that is not the whole file.
pub fn audit(
    auditor: &Auditor,
    file: usize,
    list: Option<&str>,
    reader: impl Read,
) -> Result<Audit> {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let (sender, receiver) = mpsc::sync_channel::<Batch>(2 * cores);
    let receiver = Mutex::new(receiver);
    let next_batch = || receiver.lock().recv().ok();
    let work = || {
        let mut tally = Tally::default();
        std::iter::from_fn(next_batch).for_each(|batch| tally.add_batch(auditor, file, &batch));
        tally
    };
    thread::scope(|scope| {
        let spawn = |_| {
            thread::Builder::new()
                .stack_size(budget::STACK_BYTES)
                .spawn_scoped(scope, work)
        };
        let helpers: Vec<_> = (1..cores).flat_map(spawn).collect();
        let mut tally = Tally::default();
        let mut last_line = 0;
        let mut has_shared_lines = false;
        // This thread reads, and checks the batches that the helpers have no room for.
        let outcome = read_batches(reader, list, |batch| {
            for (line, _) in &batch.records {
                has_shared_lines |= std::mem::replace(&mut last_line, *line) == *line;
            }
            let left_over = if helpers.is_empty() {
                Some(batch)
            } else {
                sender.try_send(batch).err().map(
                    |(mpsc::TrySendError::Full(batch)
                     | mpsc::TrySendError::Disconnected(batch))| batch,
                )
            };
            left_over
                .iter()
                .for_each(|batch| tally.add_batch(auditor, file, batch));
        });
        drop(sender);
        for helper in helpers {
            tally.merge(
                helper
                    .join()
                    .map_err(|_| Error::internal("checking a record panicked"))?,
            );
        }
        let (start, mut pages) = outcome?;
        pages.add_items(tally.records());
        Ok(Audit {
            tally,
            has_shared_lines,
            start,
            pages,
        })
    })
}

fn unpacked<'a>(mut reader: impl Read + 'a) -> Result<Box<dyn Read + 'a>> {
    let mut start = Vec::new();
    reader
        .by_ref()
        .take(2)
        .read_to_end(&mut start)
        .map_err(Error::invalid)?;
    let is_gzip = start == [0x1F, 0x8B];
    let whole = Cursor::new(start).chain(reader);
    Ok(if is_gzip {
        Box::new(MultiGzDecoder::new(whole))
    } else {
        Box::new(whole)
    })
}

/// Gives the first part of the text.
fn read_batches(
    reader: impl Read,
    list: Option<&str>,
    mut emit: impl FnMut(Batch),
) -> Result<(Vec<u8>, Pages)> {
    let mut reader = unpacked(reader)?;
    let mut read = |raw: &mut Vec<u8>| {
        raw.clear();
        raw.reserve(CHUNK_BYTES as usize);
        reader
            .by_ref()
            .take(CHUNK_BYTES)
            .read_to_end(raw)
            .map_err(|error| match error.kind() {
                ErrorKind::UnexpectedEof => Error::invalid("The gzip data is cut short"),
                _ => Error::invalid(error),
            })
    };
    let mut raw = Vec::new();
    let mut splitter = Splitter::new(list);
    let mut decoder = Decoder::new();
    read(&mut raw)?;
    decoder.append(&raw, false, splitter.buffer());
    let start = splitter.buffer().clone();
    // In UTF-32, or UTF-16 with no byte-order mark, the first character has a zero byte.
    if start.iter().take(2).any(|byte| *byte == 0) {
        return Err(not_utf8(1));
    }
    if shape::is_csv(&start) {
        return Err(Error::invalid(
            "It looks like CSV, whose cells have no types. Export the users as JSON Lines or \
             a JSON array",
        ));
    }
    while !raw.is_empty() {
        emit(splitter.take_batch(false));
        read(&mut raw)?;
        decoder.append(&raw, raw.is_empty(), splitter.buffer());
    }
    emit(splitter.take_batch(true));
    Ok((start, splitter.into_pages()))
}
