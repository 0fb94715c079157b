//! What the front end asks, and what a request that acts on the session gives back.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::views::View;
use crate::error::Result;
use crate::host::memory::Memory;
use crate::host::{Platform, folder_of};
use crate::render::marks::Span;
use crate::volume::BlockNo;

/// A file that the user has given to the page, or is to get from it.
#[derive(Clone)]
pub struct HostFile {
    pub name: String,
    pub bytes: Vec<u8>,
    pub modified: Option<jiff::Timestamp>,
}

impl HostFile {
    pub fn new(name: impl Into<String>, bytes: Vec<u8>) -> Self {
        Self { name: name.into(), bytes, modified: None }
    }

    pub fn add_to(self, host: &Memory) -> Result<()> {
        let path = Path::new(&self.name);
        // If there can be no such folder, adding the file says so.
        let _ = host.create_folder(folder_of(path));
        host.add(path, self.bytes, self.modified)
    }
}

#[derive(Deserialize)]
#[serde(tag = "ask", rename_all = "camelCase")]
pub enum Request {
    Lessons,
    /// The usage to show beside a line that is being typed.
    Usage {
        line: String,
    },
    /// What Tab offers at the end of this line.
    Complete {
        line: String,
    },
    View {
        view: View,
    },
    Start {
        start: Start,
    },
    /// Opens the files that go with it.
    Open(Opening),
    /// Keeps the files that go with it for commands to read.
    Add,
    /// A command, or the answer to a question.
    Enter {
        line: String,
    },
    /// Control-C at a question.
    Interrupt,
    /// Control-D at a question.
    End,
    Download {
        what: Download,
    },
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Opening {
    /// As on the command line.
    pub options: String,
    /// An image is opened even if it holds no volume.
    pub insists: bool,
    /// The present session has nothing that the user would miss.
    pub may_replace: bool,
}

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum Start {
    Demo,
    /// `task` counts from 0.
    Lesson {
        name: String,
        task: usize,
    },
    Exercise {
        seed: String,
        level: String,
        system: String,
    },
}

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum Download {
    Image,
    History,
    /// By its place in the view of the files.
    File {
        index: usize,
    },
    Files,
    Report,
    /// The user's files go with the request again, as they were given. So many were opened, and the rest added.
    Transcript {
        opened: usize,
    },
    /// A file or a folder that a command has written.
    Written {
        name: String,
    },
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum Entry {
    Text {
        spans: Vec<Span>,
    },
    /// A button that downloads [`Download::Written`] of this name.
    Offer {
        name: String,
        label: String,
    },
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum Outcome {
    Done,
    /// The log says why.
    Failed,
    /// There is a new image, lesson or exercise.
    Begun,
    /// No volume was found, so the image was not opened.
    NoVolume,
    /// The files would open, but the present session may not be replaced.
    WouldReplace,
    /// The files go with an image, and none of them is one.
    NeedsImage,
    /// The line was not run, since it reads a file of this name.
    NeedsFile {
        name: String,
    },
    /// The line would put the files on the volume, if they seem meant for that.
    Added {
        line: Option<String>,
    },
    /// Without the file that it `needs`, an image would pass damaged files for whole.
    Download {
        name: String,
        needs: Option<String>,
    },
}

/// The lesson or the exercise in hand.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Course {
    pub title: String,
    pub task: Vec<Span>,
    pub is_finished: bool,
    /// The commands that are worth a button.
    pub actions: Vec<&'static str>,
    /// What a link to it has after the `#`.
    pub link: Vec<(&'static str, String)>,
    pub progress: Option<LessonProgress>,
}

/// How far the learner is in a built-in lesson.
#[derive(Serialize)]
pub struct LessonProgress {
    pub name: String,
    pub done: usize,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct State {
    pub name: String,
    pub question: Option<String>,
    pub stamp: String,
    /// The volume has work in it that the user may want to keep.
    pub is_changed: bool,
    pub course: Option<Course>,
}

#[derive(Serialize)]
pub struct Turn {
    pub entries: Vec<Entry>,
    pub outcome: Outcome,
    pub state: State,
    /// The block that a command has just read into the buffer.
    pub block: Option<BlockNo>,
}
