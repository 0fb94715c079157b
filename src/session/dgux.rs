//! Single DG/UX file nodes: `dgnode`, `dgpath` and `dgcopy`.

use super::{Invocation, Status};
use crate::dgux::{self, FileNode, Layout};
use crate::error::{Error, Result};
use crate::host::Mode;
use crate::language::NodeAction;
use crate::render::{self, explain, remarks};
use crate::text::counted;
use crate::volume::content::{FileGap, Source};
use crate::volume::extract::copy::copy_spans;
use crate::volume::recovery::remark::{Doubt, Grade};
use crate::volume::recovery::verdict::Verdict;

impl Invocation<'_> {
    pub(super) fn file_node(&self, offset: u32, layout: Layout, action: &NodeAction) -> Result<Status> {
        let disk = self.session.image.disk();
        let node = FileNode::read(&disk, offset.into(), layout)?;
        let breaches = dgux::check(&disk, &node);
        let mut is_damaged = !breaches.is_empty();
        match action {
            NodeAction::Show => {
                let record = dgux::record(&node, &breaches);
                self.console.print(&explain::record(self.style, self.session.geometry(), &record));
            }
            NodeAction::Path(block) => {
                let path = dgux::path_to(&disk, &node, *block)?;
                self.console.print(&render::dgux::path(self.style, *block, &path));
            }
            NodeAction::Copy(file) => is_damaged |= self.copy_file_node(&node, file)?,
        }
        self.console.print(&render::dgux::verdict(self.style, &breaches));
        if let Some(better) = dgux::better_layout(&disk, &node) {
            self.note(&format!("it breaks no rule with {better}"));
        }
        self.note(&format!("no real image has confirmed this layout; it assumes {layout}"));
        Ok(if is_damaged { Status::Damaged } else { Status::Done })
    }

    /// Returns whether any of the file is missing.
    fn copy_file_node(&self, node: &FileNode, shown: &str) -> Result<bool> {
        let disk = self.session.image.disk();
        let contents = dgux::contents(&disk, node)?;
        let host = &self.session.settings.host;
        let target = host.to_write(shown);
        self.session.clear_to_write(&target, shown, self.console)?;
        let copied = host.open(&target, Mode::Overwrite).and_then(|mut file| {
            let (spans, buffer) = (&contents.spans, &mut Vec::new());
            copy_spans(disk.shared(), spans, contents.length, true, &mut *file, buffer, |_, _| {})
        });
        let mut gaps = copied.map_err(Error::cannot("write", &target))?;
        let lost = contents.spans.iter().filter(|span| span.source == Source::Lost);
        gaps.extend(lost.map(|span| FileGap::new(span.bytes.clone(), None)));
        gaps.sort_by_key(|gap| gap.bytes.start);

        let mut verdict = Verdict::default();
        verdict.add_gaps(gaps);
        if contents.length < node.size() {
            verdict.add(Doubt::SizeUnbelievable);
        }
        self.say(format!("wrote {shown}: {}", counted(contents.length, "byte")));
        remarks::reasons(&verdict).iter().for_each(|reason| self.note(reason));
        Ok(verdict.grade != Grade::Whole)
    }
}
