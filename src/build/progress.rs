//! Shows that a build by cargo is moving: on one changing line at a terminal, and now and then in a log.

use std::io::{self, BufRead, BufReader, IsTerminal, Read, Write};
use std::process::{Command, Output, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::failure::note;

const LOG_INTERVAL: Duration = Duration::from_secs(20);
const ERASE_LINE: &str = "\r\x1b[K";

/// Like `Command::output`, for a cargo that prints its messages as JSON.
pub fn watch(cargo: &mut Command) -> io::Result<Output> {
    let mut child = cargo.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let (messages, mut log) = child.stdout.take().zip(child.stderr.take()).expect("both are piped");
    let (sender, lines) = mpsc::channel();
    let (mut stdout, mut stderr) = (Vec::new(), Vec::new());
    let mut progress = Progress::start();
    thread::scope(|threads| {
        threads.spawn(|| log.read_to_end(&mut stderr));
        threads.spawn(move || {
            BufReader::new(messages).split(b'\n').map_while(Result::ok).try_for_each(|it| sender.send(it))
        });
        loop {
            match lines.recv_timeout(Duration::from_millis(500)) {
                Ok(line) => {
                    progress.count(&line);
                    stdout.extend(line.into_iter().chain([b'\n']));
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
            progress.show();
        }
    });
    let status = child.wait()?;
    progress.finish(status.success());
    Ok(Output { status, stdout, stderr })
}

struct Progress {
    is_terminal: bool,
    start: Instant,
    logged: Instant,
    crates: usize,
    last: String,
}

impl Progress {
    fn start() -> Progress {
        let is_terminal = io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb");
        Progress { is_terminal, start: Instant::now(), logged: Instant::now(), crates: 0, last: String::new() }
    }

    fn count(&mut self, line: &[u8]) {
        let message: Value = serde_json::from_slice(line).unwrap_or_default();
        if message["reason"] == "compiler-artifact" && message["target"]["kind"][0] != "custom-build" {
            self.crates += 1;
            self.last = format!(", last {}", message["target"]["name"].as_str().unwrap_or("?"));
        }
    }

    fn show(&mut self) {
        let state =
            format!("building for {} s; crates done: {}{}", self.start.elapsed().as_secs(), self.crates, self.last);
        if self.is_terminal {
            let _ = write!(io::stderr(), "{ERASE_LINE}      {state}");
        } else if self.logged.elapsed() > LOG_INTERVAL {
            self.logged = Instant::now();
            note(&state);
        }
    }

    fn finish(self, has_succeeded: bool) {
        if self.is_terminal {
            let _ = write!(io::stderr(), "{ERASE_LINE}");
        }
        if has_succeeded {
            note(&format!("built the runtime in {} s", self.start.elapsed().as_secs()));
        }
    }
}
