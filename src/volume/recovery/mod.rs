//! Recovery policy, once for every file system. A file system supplies facts and primitive edits;
//! what to believe, what to doubt and what a repair may touch is decided here.

pub mod grade;
pub mod plan;
pub mod remark;
pub mod salvage;
pub mod unclaimed;
