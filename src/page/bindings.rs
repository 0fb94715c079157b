//! What the worker's script can call.

use wasm_bindgen::prelude::{JsError, wasm_bindgen};

use super::Page;
use super::protocol::HostFile;

#[wasm_bindgen]
extern "C" {
    /// The worker defines this.
    #[wasm_bindgen(js_name = reportProgress)]
    fn report_progress(done: f64, total: f64);
}

#[wasm_bindgen]
pub struct Program(Page);

#[wasm_bindgen]
impl Program {
    #[wasm_bindgen(constructor)]
    pub fn new() -> Result<Program, JsError> {
        Ok(Self(Page::new(|done, total| report_progress(done as f64, total as f64))?))
    }

    /// Adds a file to those that go with the next request. Times are in seconds since 1970.
    pub fn give(&mut self, name: String, modified: f64, bytes: Vec<u8>) {
        self.0.give(HostFile { name, bytes, modified: jiff::Timestamp::from_second(modified as i64).ok() });
    }

    pub fn ask(&mut self, request: &str, now: f64, columns: u16) -> String {
        self.0.ask(request, now as i64, columns)
    }

    #[wasm_bindgen(js_name = takeDownload)]
    pub fn take_download(&mut self) -> Vec<u8> {
        self.0.take_download()
    }
}
