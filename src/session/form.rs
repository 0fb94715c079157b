//! Changing a structure field by field, from `FIELD=VALUE` or by prompt. `editfnode` and `editlabel` share this.

use super::Invocation;
use super::console::ask;
use crate::error::{Error, Result};
use crate::language;
use crate::text::{escape, hex_pairs};
use crate::volume::field::{Encoding, Field};

/// A structure that can be edited.
pub(super) trait Form {
    /// Its fields in the order of the prompts. Where they lie may depend on its bytes.
    fn fields(&self, bytes: &[u8]) -> Vec<Field>;
    /// The field that this name stands for, given in lower case and without punctuation.
    fn field(&self, name: &str, bytes: &[u8]) -> Option<Field>;
    /// Stores what the user typed for a field.
    fn store(&self, field: Field, value: &str, bytes: &mut [u8]) -> Result<()>;
    /// A note on a value that was stored, but perhaps not as it was meant.
    fn caution(&self, _field: Field, _value: &str) -> Option<String> {
        None
    }
    /// The command that shows the names of the fields.
    fn explained_by(&self) -> &'static str;
    /// Whether a name that is like no field's gets the list of them.
    fn lists_fields(&self) -> bool {
        false
    }
}

/// What a person has made of a structure.
pub(super) struct Filled {
    pub bytes: Vec<u8>,
    /// Each field that was given a value, once, with its name as it is shown.
    pub assigned: Vec<(String, Field)>,
    /// Some answer to a prompt was refused.
    pub has_failed: bool,
    cautions: Vec<String>,
}

impl Filled {
    fn store(&mut self, form: &dyn Form, name: String, field: Field, value: &str) -> Result<()> {
        form.store(field, value, &mut self.bytes)?;
        self.cautions.extend(form.caution(field, value));
        self.assigned.retain(|(_, earlier)| *earlier != field);
        self.assigned.push((name, field));
        Ok(())
    }
}

pub(super) fn plain_name(name: &str) -> String {
    name.to_lowercase().replace(['_', '-', '$'], "")
}

/// The field called `name`, or else the first that one of its `aliases` leads to.
pub(super) fn field_among(fields: &[Field], aliases: &[(&str, &str)], name: &str) -> Option<Field> {
    let named = |name: &str| fields.iter().copied().find(|field| field.name == name);
    named(name)
        .or_else(|| aliases.iter().filter(|(alias, _)| *alias == name).find_map(|(_, real)| named(real)))
}

/// A field's value in a form that can be typed back in.
pub(super) fn shown(field: Field, bytes: &[u8]) -> String {
    match field.encoding {
        Encoding::Bytes => hex_pairs(field.slice(bytes), ""),
        Encoding::Text => {
            let text = field.slice(bytes);
            let length = text.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
            language::words::quote(&escape(&text[..length]))
        }
        _ => field.show(bytes),
    }
}

impl Invocation<'_> {
    /// Applies the assignments to a copy of `bytes`. If there are none, it prompts for each field.
    pub(super) fn fill_in(
        &self,
        form: &dyn Form,
        bytes: &[u8],
        assignments: &[(String, String)],
    ) -> Result<Filled> {
        let mut filled =
            Filled { bytes: bytes.to_vec(), assigned: Vec::new(), has_failed: false, cautions: Vec::new() };
        for (name, value) in assignments {
            let name = plain_name(name);
            let field = form.field(&name, &filled.bytes).ok_or_else(|| no_such_field(form, &name, bytes))?;
            // The slots of an array share a name, and are told apart by the number that was typed.
            let is_slot = name.strip_prefix(field.name).is_some_and(|index| index.parse::<usize>().is_ok());
            filled.store(form, if is_slot { name } else { field.name.to_owned() }, field, value)?;
        }
        if assignments.is_empty() {
            self.fill_in_by_prompt(form, &mut filled)?;
        }
        filled.cautions.iter().for_each(|caution| self.note(caution));
        Ok(filled)
    }

    fn fill_in_by_prompt(&self, form: &dyn Form, filled: &mut Filled) -> Result<()> {
        self.note("a value stores, Return keeps, . ends and writes, Control-C abandons");
        let mut index = 0;
        while let Some(&field) = form.fields(&filled.bytes).get(index) {
            let prompt = format!("{}: {} - ", field.name, shown(field, &filled.bytes));
            let Some(answer) = ask(self.console, &prompt)?.filter(|answer| answer != ".") else { break };
            let value = match language::words::quoted(&answer) {
                Ok(("", text)) => text,
                _ => answer.clone(),
            };
            if !answer.is_empty()
                && let Err(error) = language::stray::refuse_in(&value)
                    .and_then(|()| filled.store(form, field.name.to_owned(), field, &value))
            {
                filled.has_failed = true;
                self.console.report(&error);
                continue;
            }
            index += 1;
        }
        Ok(())
    }

    /// Says how each of these fields has changed.
    pub(super) fn say_changes(&self, title: &str, fields: &[(String, Field)], old: &[u8], new: &[u8]) {
        for (name, field) in fields.iter().filter(|(_, field)| field.slice(old) != field.slice(new)) {
            self.say(format!("{title}: {name} {} -> {}", shown(*field, old), shown(*field, new)));
        }
        if old == new {
            self.say(format!("{title} is unchanged"));
        }
    }
}

fn no_such_field(form: &dyn Form, name: &str, bytes: &[u8]) -> Error {
    let mut names = Vec::from_iter(form.fields(bytes).iter().map(|field| field.name));
    names.dedup();
    let nearest = language::nearest(name, names.iter().copied());
    if form.lists_fields() && !nearest.is_some_and(|nearest| language::is_close(name, nearest)) {
        return Error::invalid("argument error")
            .note(format!("no such field; there are {}", names.join(", ")));
    }
    let hint = nearest.map(|nearest| format!("did you mean {nearest}? ")).unwrap_or_default();
    Error::invalid("argument error")
        .note(format!("no such field; {hint}{} shows their names", form.explained_by()))
}
