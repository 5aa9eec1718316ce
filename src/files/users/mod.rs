//! Upgrades and checks files of users against a document, in bounded memory and on all cores.

mod list;
mod shape;
mod split;
mod tally;

use std::{
    collections::VecDeque,
    io::{Cursor, ErrorKind, Read},
    sync::mpsc::{
        self,
        TrySendError::{Disconnected, Full},
    },
    thread,
};

use flate2::read::MultiGzDecoder;
use parking_lot::Mutex;
pub use shape::{Pointers, likely_pointers};
use split::{Batch, Splitter};
pub use tally::{Count, Position, Tally, Written};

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
/// Each holds several batches and their lines, so more would take memory in proportion to the cores.
const MAX_WRITING_THREADS: usize = 4;

/// What was found in one file.
pub struct Audit {
    pub tally: Tally,
    /// Whether two records start on one line, so that lines do not tell them apart.
    pub has_shared_lines: bool,
    pub pages: Pages,
}

/// A file whose first part has been read.
pub struct UserFile<'a> {
    /// The first part of the file, as UTF-8.
    pub start: Vec<u8>,
    reader: Box<dyn Read + 'a>,
    decoder: Decoder,
    splitter: Splitter,
}

/// A batch, and where to send its lines.
type Job = (Batch, mpsc::Sender<Vec<u8>>);

impl<'a> UserFile<'a> {
    /// `list` is the pointer of the array of records, if that is not the whole file.
    pub fn open(reader: impl Read + 'a, list: Option<&str>) -> Result<Self> {
        let mut file = Self {
            start: Vec::new(),
            reader: unpacked(reader)?,
            decoder: Decoder::new(),
            splitter: Splitter::new(list),
        };
        file.read(&mut Vec::new())?;
        file.start = file.splitter.buffer().clone();
        // In UTF-32, or UTF-16 with no byte-order mark, the first character has a zero byte.
        if file.start.iter().take(2).any(|byte| *byte == 0) {
            return Err(not_utf8(1));
        }
        if shape::is_csv(&file.start) {
            return Err(Error::invalid(
                "It looks like CSV, whose cells have no types. Export the users as JSON Lines or \
                 a JSON array",
            ));
        }
        Ok(file)
    }

    /// Says whether the file has ended.
    fn read(&mut self, raw: &mut Vec<u8>) -> Result<bool> {
        raw.clear();
        raw.reserve(CHUNK_BYTES as usize);
        let chunk = self.reader.by_ref().take(CHUNK_BYTES).read_to_end(raw);
        chunk.map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => Error::invalid("The gzip data is cut short"),
            _ => Error::invalid(error),
        })?;
        self.decoder
            .append(raw, raw.is_empty(), self.splitter.buffer());
        Ok(raw.is_empty())
    }

    /// `index` is this file's in the tally's positions. `write` gets the lines in the file's order, and
    /// says whether to go on.
    pub fn audit(
        mut self,
        auditor: &Auditor,
        index: usize,
        written: Written,
        mut write: impl FnMut(&[u8]) -> bool,
    ) -> Result<Audit> {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let workers = if written == Written::None {
            cores
        } else {
            cores.min(MAX_WRITING_THREADS)
        };
        let (sender, receiver) = mpsc::sync_channel::<Job>(2 * workers);
        let receiver = Mutex::new(receiver);
        let next_job = || receiver.lock().recv().ok();
        let run = |tally: &mut Tally, (batch, done): Job| {
            drop(done.send(tally.add_batch(auditor, index, &batch, written)))
        };
        let work = || {
            let mut tally = Tally::default();
            std::iter::from_fn(next_job).for_each(|job| run(&mut tally, job));
            tally
        };
        let panicked = || Error::internal("checking a record panicked");
        thread::scope(|scope| {
            let spawn = |_| {
                thread::Builder::new()
                    .stack_size(budget::STACK_BYTES)
                    .spawn_scoped(scope, work)
            };
            let helpers: Vec<_> = (1..workers).flat_map(spawn).collect();
            // Moved here, so that the helpers end on an early return too.
            let sender = sender;
            let (mut tally, mut unwritten) = (Tally::default(), VecDeque::new());
            let (mut last_line, mut has_shared_lines) = (0, false);
            let (mut raw, mut is_last) = (Vec::new(), self.start.is_empty());
            // This thread reads, writes, and checks the batches that the helpers have no room for.
            'file: loop {
                let batch = self.splitter.take_batch(is_last);
                for (line, _) in &batch.records {
                    has_shared_lines |= std::mem::replace(&mut last_line, *line) == *line;
                }
                let (done, lines) = mpsc::channel();
                unwritten.push_back(lines);
                if helpers.is_empty() {
                    run(&mut tally, (batch, done));
                } else if let Err(Full(job) | Disconnected(job)) = sender.try_send((batch, done)) {
                    run(&mut tally, job);
                }
                let in_flight = if is_last { 0 } else { 6 * helpers.len() };
                for lines in unwritten.drain(..unwritten.len().saturating_sub(in_flight)) {
                    if !write(&lines.recv().map_err(|_| panicked())?) {
                        break 'file;
                    }
                }
                if is_last {
                    break;
                }
                is_last = self.read(&mut raw)?;
            }
            drop(sender);
            for helper in helpers {
                tally.merge(helper.join().map_err(|_| panicked())?);
            }
            let mut pages = self.splitter.into_pages();
            pages.add_items(tally.records());
            Ok(Audit {
                tally,
                has_shared_lines,
                pages,
            })
        })
    }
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
