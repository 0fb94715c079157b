//! Which of a transcript's `@options` have had no effect.

use crate::options::SessionOptions;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Given {
    Any,
    /// These two act on fewer directives than the rest.
    ReadOnly,
    Mapfile,
}

impl Given {
    pub const ALL: [Self; 3] = [Self::Any, Self::ReadOnly, Self::Mapfile];

    fn is_in(self, options: &SessionOptions) -> bool {
        match self {
            Self::Any => true,
            Self::ReadOnly => options.read_only,
            Self::Mapfile => options.mapfile.is_some(),
        }
    }

    fn complaint(self) -> &'static str {
        match self {
            Self::Any => "@options went unused; it acts on the next @format, @image or @reopen",
            Self::ReadOnly => "--read-only went unused; it acts on the next @image or @reopen",
            Self::Mapfile => "--mapfile went unused; it acts on the next @image",
        }
    }
}

#[derive(Debug, Default)]
pub struct Usage {
    /// Each `@options` by its line, with what is still unused of it. Only the last can yet be used.
    unused: Vec<(usize, Vec<Given>)>,
}

impl Usage {
    pub fn replace(&mut self, line: usize, options: Option<&SessionOptions>) {
        let given = Given::ALL.into_iter().filter(|given| options.is_some_and(|it| given.is_in(it)));
        self.unused.push((line, given.collect()));
    }

    pub fn mark(&mut self, used: &[Given]) {
        if let Some((_, unused)) = self.unused.last_mut() {
            unused.retain(|given| !used.contains(given));
        }
    }

    /// One for each line at most.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        let note = |(line, unused): &(usize, Vec<Given>)| {
            Some(format!("line {line}: {}", unused.first()?.complaint()))
        };
        self.unused.iter().filter_map(note)
    }
}
