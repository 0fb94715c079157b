//! The frame of the library's examples.

/// A documentation example that runs in a temporary folder with two images in it. `disk.img` is a sound
/// diskette named WORK that holds `/doc/notes.txt`, and in `damaged.img` that file has lost its pointer.
macro_rules! example {
    ($($line:literal),* $(,)?) => {
        concat!(
            "\n```\n",
            include_str!("sample.txt"),
            $($line, "\n",)*
            "# Ok::<(), Box<dyn std::error::Error>>(())\n```"
        )
    };
}
pub(crate) use example;
