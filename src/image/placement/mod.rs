//! Where the volume's sectors lie in a container.

mod disk;
mod diskette;
mod layout;

pub use disk::{Changes, Disk, Reader};
pub use diskette::{DISKETTES, Diskette};
pub use layout::{Layout, Track0};
