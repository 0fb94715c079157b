//! `--record`: a console that writes down all that passes through another.

use std::cell::RefCell;
use std::io;
use std::path::{Component, Path, PathBuf};

use super::document::{SIGNATURE, VERSION, answer_line, output_line};
use super::stand_in::Obstacles;
use crate::error::{Error, Result};
use crate::host::{File, Host, Kind, Mode, folder_of};
use crate::language::words::quote_if_needed;
use crate::options::SessionOptions;
use crate::session::{Console, Input, PROMPT, Prompt, Scripted, Session};
use crate::text::{date, to_bytes};
use crate::watch::Watch;

/// Adds `text` to `partial`, and takes out the lines that are now complete.
pub(super) fn whole_lines(partial: &mut String, text: &str) -> String {
    partial.push_str(text);
    partial.drain(..partial.rfind('\n').map_or(0, |last| last + 1)).collect()
}

/// The way from `folder` to `target`, so that a transcript and its image can move together.
fn relative(host: &Host, folder: &Path, target: &Path) -> PathBuf {
    let folder = host.resolve(folder);
    let target = host.resolve(folder_of(target)).join(target.file_name().unwrap_or_default());
    let shared = folder.components().zip(target.components()).take_while(|(a, b)| a == b).count();
    if shared < 2 {
        return target;
    }
    let up = folder.components().skip(shared).map(|_| Component::ParentDir);
    let parts: Vec<_> = up.chain(target.components().skip(shared)).map(Component::as_os_str).collect();
    // Every host understands a slash, so a recording made on Windows replays elsewhere.
    parts.join("/".as_ref()).into()
}

/// The directives that open `image` again, in a transcript at `path`.
pub fn opening(host: &Host, path: &Path, image: &Path, options: &SessionOptions) -> String {
    let folder = folder_of(path);
    let options = SessionOptions {
        mapfile: options.mapfile.as_ref().map(|mapfile| relative(host, folder, mapfile)),
        ..options.clone()
    };
    let arguments: Vec<String> =
        options.to_arguments().iter().map(|argument| quote_if_needed(argument)).collect();
    let options =
        if arguments.is_empty() { String::new() } else { format!("@options {}\n", arguments.join(" ")) };
    format!("{options}@image {}\n", quote_if_needed(&relative(host, folder, image).to_string_lossy()))
}

/// Output is in the plain style even on a terminal, since a replay must give the same.
pub struct Recorder<'a> {
    inner: &'a dyn Console,
    path: PathBuf,
    file: RefCell<io::Result<Box<dyn File>>>,
    partial: RefCell<String>,
    obstacles: RefCell<Obstacles>,
}

impl<'a> Recorder<'a> {
    /// `opening` is the directives that give a replay the same volume. The session's clock stops,
    /// so that a replay writes the same dates.
    pub fn start(path: &Path, opening: &str, session: &mut Session, inner: &'a dyn Console) -> Result<Self> {
        session.clear_to_write(path, &path.display().to_string(), inner)?;
        let file =
            session.settings.host.open(path, Mode::Overwrite).map_err(Error::cannot("create", path))?;
        let (file, obstacles) = (RefCell::new(Ok(file)), Obstacles::on(session.settings.host.clone()).into());
        let recorder = Self { inner, path: path.to_owned(), file, partial: RefCell::default(), obstacles };
        let now = session.settings.now();
        session.settings.clock = Some(now);
        let label = Scripted::default();
        session.announce_label(&label);
        let (label, now) = (label.into_output(), date(now));
        recorder.write(&format!("{SIGNATURE} {VERSION}\n{opening}{label}@clock {now}\n"));
        Ok(recorder)
    }

    fn write(&self, text: &str) {
        let mut file = self.file.borrow_mut();
        if let Ok(Err(cause)) = file.as_mut().map(|file| file.write_all(&to_bytes(text))) {
            *file = Err(cause);
        }
    }

    pub fn command(&self, line: &str) {
        self.write(&format!("{PROMPT}{}\n", line.trim_end()));
    }

    fn output(&self, text: &str) {
        let lines = whole_lines(&mut self.partial.borrow_mut(), text);
        self.write(&lines.lines().map(|line| output_line(line) + "\n").collect::<String>());
    }

    pub fn finish(self) -> Result<()> {
        self.file.into_inner().map(drop).map_err(Error::cannot("write", &self.path))
    }
}

impl Watch for Recorder<'_> {
    fn tick(&self, done: u64, total: u64) -> Result<()> {
        self.inner.tick(done, total)
    }
}

impl Console for Recorder<'_> {
    fn print(&self, text: &str) {
        self.output(text);
        self.inner.print(text);
    }

    fn aside(&self, text: &str) {
        self.output(text);
        self.inner.aside(text);
    }

    fn image_changed(&self) {
        self.inner.image_changed();
    }

    fn will_write(&self, targets: &mut dyn Iterator<Item = (PathBuf, Kind)>) {
        let mut obstacles = self.obstacles.borrow_mut();
        self.write(&targets.filter_map(|(path, kind)| obstacles.comment_on(path, kind)).collect::<String>());
    }

    fn paged(&self, work: &mut dyn FnMut()) {
        self.inner.paged(work);
    }

    fn read(&self, prompt: &str, kind: Prompt) -> Input {
        let input = self.inner.read(prompt, kind);
        match (kind, &input) {
            (Prompt::Answer, _) => self.write(&(answer_line(prompt, &input) + "\n")),
            (Prompt::Command(_), Input::Line(line)) => self.command(line),
            (Prompt::Command(_), Input::End) => self.command("exit"),
            (Prompt::Command(_), Input::Interrupted) => {}
        }
        input
    }
}
