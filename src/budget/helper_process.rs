//! Runs work that has no checkpoints in a second copy of this program, which ends itself when a
//! request takes too long. Each request and each response is one line of JSON.

use std::{
    io::{self, BufRead, BufReader, Write},
    path::{Path, PathBuf},
    process::{Child, ChildStdin, ChildStdout, Command, Stdio},
    sync::OnceLock,
    thread,
    time::Duration,
};

use cpu_time::ProcessTime;
use parking_lot::Mutex;
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use super::{
    cpu,
    limits::{HELPER_TIME, STACK_BYTES},
};

const ARGUMENT: &str = "--internal-set-operations";
/// After this many overruns, a job keeps the rest of its time for other methods.
const OVERRUNS: usize = 2;
const WATCHDOG_INTERVAL: Duration = Duration::from_millis(5);

/// The path of this program. Until [`serve_if_helper`] sets it, no request is answered.
static PROGRAM: OnceLock<PathBuf> = OnceLock::new();

/// Call first in `main`. Returns `true` if this process was a helper, and has done its work.
/// `warm_up` does the work of first use, which must not count against the first request.
pub fn serve_if_helper<R: DeserializeOwned + 'static>(
    warm_up: fn(),
    answer: fn(R) -> Option<Value>,
) -> bool {
    if std::env::args_os()
        .nth(1)
        .is_some_and(|argument| argument == ARGUMENT)
    {
        serve(warm_up, answer);
        return true;
    }
    // The link still leads to this version after an upgrade has replaced the file.
    let link = Some(PathBuf::from("/proc/self/exe")).filter(|link| link.exists());
    if let Some(program) = link.or_else(|| std::env::current_exe().ok()) {
        PROGRAM.get_or_init(|| program);
    }
    false
}

fn serve<R: DeserializeOwned + 'static>(warm_up: fn(), answer: fn(R) -> Option<Value>) {
    static DEADLINE: Mutex<Option<Duration>> = Mutex::new(None);
    let now = || ProcessTime::now().as_duration();
    let answer_all = move || -> io::Result<()> {
        warm_up();
        for line in io::stdin().lines() {
            let request = serde_json::from_str(&line?)?;
            let began = now();
            *DEADLINE.lock() = Some(began + HELPER_TIME);
            let answer = answer(request);
            *DEADLINE.lock() = None;
            writeln!(
                io::stdout(),
                "{}",
                serde_json::to_string(&(answer, now() - began))?
            )?;
        }
        Ok(())
    };
    let Ok(worker) = thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(answer_all)
    else {
        return;
    };
    while !worker.is_finished() && DEADLINE.lock().is_none_or(|deadline| now() < deadline) {
        thread::sleep(WATCHDOG_INTERVAL);
    }
}

/// Started on first use, and ended when it is dropped.
#[derive(Default)]
pub struct HelperProcess {
    process: Option<Process>,
    overruns: usize,
}

impl HelperProcess {
    /// Its CPU time counts against the budget in force.
    pub fn run(&mut self, request: &impl Serialize) -> Option<Value> {
        let program = PROGRAM.get().filter(|_| self.overruns < OVERRUNS)?;
        let mut process = match self
            .process
            .take()
            .map_or_else(|| Process::start(program), Ok)
        {
            Ok(process) => process,
            Err(error) => {
                tracing::warn!(%error, "cannot start the helper process, so more verdicts will be UNKNOWN");
                self.overruns = OVERRUNS;
                return None;
            }
        };
        let outcome = process.request(request).ok();
        self.process = outcome.is_some().then_some(process);
        self.overruns += usize::from(outcome.is_none());
        let (answer, spent) = outcome.unwrap_or((None, HELPER_TIME));
        cpu::charge(spent);
        answer
    }
}

struct Process {
    child: Child,
    requests: ChildStdin,
    responses: BufReader<ChildStdout>,
}

impl Process {
    fn start(program: &Path) -> io::Result<Self> {
        let mut command = Command::new(program);
        // Its stderr is dropped, because a panic's message could quote a document.
        let mut child = command
            .arg(ARGUMENT)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        let (requests, responses) = child
            .stdin
            .take()
            .zip(child.stdout.take())
            .ok_or(io::ErrorKind::BrokenPipe)?;
        Ok(Self {
            child,
            requests,
            responses: BufReader::new(responses),
        })
    }

    fn request(&mut self, request: &impl Serialize) -> io::Result<(Option<Value>, Duration)> {
        self.requests
            .write_all((serde_json::to_string(request)? + "\n").as_bytes())?;
        let mut line = String::new();
        self.responses.read_line(&mut line)?;
        Ok(serde_json::from_str(&line)?)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
