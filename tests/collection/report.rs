//! `report`.

use std::process::Command;

use crate::bench::Bench;
use crate::catalog::hash;
use crate::diskette::{self, Fault, Faults, SECTORS, imagedisk, sector_at};
use crate::volumes::Built;

const HOSTILE_COMMENT: &str = "</pre><script>document.title='run'</script>";

/// `page.html` is of a diskette with one bad sector, a name that is markup, and a comment that is a script.
fn scratched() -> (Bench, Built) {
    let (bench, mut volume) = (Bench::new(), diskette::irmx(1));
    let entry = volume.file("/d5").entry.start;
    volume.bytes[entry + 2..][..14].copy_from_slice(b"<img src=\"x\">&");
    let faults = Faults::from([(sector_at(volume.file("/d2").data[0].start), Fault::Unread)]);
    bench.write("a.imd", imagedisk(&volume.bytes, &faults, HOSTILE_COMMENT));
    bench.ok("a.imd report page.html").says("24 files: 23 whole, 1 partial");
    (bench, volume)
}

#[test]
fn the_page_records_the_image_its_findings_and_every_file() {
    let (bench, volume) = scratched();
    let page = bench.text("page.html");
    let bad = sector_at(volume.file("/d2").data[0].start);
    let place = format!("cylinder {}, side {}, sector {}\n", (bad - 8) / 16, (bad - 8) / 8 % 2, bad % 8 + 1);
    let hashes = volume.data_files().filter(|(file, _)| file.path != "/d2").map(|(_, content)| hash(content));
    let words =
        ["ImageDisk", "1 sector unreadable", "unreadable-file", "bytes 0-", env!("CARGO_PKG_VERSION")]
            .map(String::from);
    for wanted in
        hashes.chain(words).chain([hash(&bench.read("a.imd")), format!("class=\"bad\"><title>{place}")])
    {
        assert!(page.contains(&wanted), "{wanted}");
    }
    assert_eq!(page.matches("</title></rect>").count(), SECTORS);
    ["<script", "<img", "<link", "url(", "@import", "href"]
        .into_iter()
        .for_each(|outside| assert!(!page.contains(outside), "{outside}"));
}

#[test]
fn a_page_is_not_written_over_the_image_or_unasked() {
    let (bench, _) = scratched();
    let before = bench.snapshot();
    bench.run("--yes a.imd report a.imd").exits(8);
    bench.run("a.imd report page.html").exits(8).says("was kept");
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn other_disks_are_drawn_by_block_or_by_track() {
    let bench = Bench::new();
    bench.write("noise", crate::volumes::content::opaque(100_000, &mut fastrand::Rng::with_seed(1)));
    bench.ok("format big.img SIZE=20M GRANULARITY=1024");
    bench.ok("format --type v1 v1.img SIZE=100K");
    let cases = [
        ("noise", "Not recognised"),
        ("big.img", "each cell is 8 blocks"),
        ("--geometry 640,4,16 big.img", "each cell is a track"),
        ("v1.img", "no dates to give"),
    ];
    for (image, words) in cases {
        bench.ok(&format!("--yes {image} report page.html"));
        assert!(bench.text("page.html").contains(words), "{image}");
    }
}

/// What a browser makes of the page. A second page holds it in a frame, and measures it.
#[test]
#[ignore = "needs Chromium"]
fn a_browser_shows_the_page_with_its_names_as_text() {
    let (bench, _) = scratched();
    let measures = "const page = frames[0].document, all = selector => page.querySelectorAll(selector);
        document.body.textContent = ['RESULT', page.title, all('script, img').length, all('.files tbody tr').length,
          all('figure > svg rect').length, page.querySelector('figure > svg').getBoundingClientRect().height > 200,
          page.documentElement.scrollWidth <= page.documentElement.clientWidth,
          page.body.innerText.includes(String.fromCharCode(60) + 'img src='), 'END'].join('|');";
    bench.write("frame.html", format!("<body><script>function measure() {{ {measures} }}</script><iframe src=page.html width=900 onload=measure()></iframe>"));
    let mut browser = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    browser.args([
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
    ]);
    browser.args(["--disable-quic", "--disable-sync", "--allow-file-access-from-files", "--dump-dom"]);
    // Chromium will not start as root with its sandbox on.
    #[cfg(unix)]
    browser.args(
        (std::os::unix::fs::MetadataExt::uid(&bench.path("page.html").metadata().unwrap()) == 0)
            .then_some("--no-sandbox"),
    );
    let output = browser
        .arg(format!("--user-data-dir={}", bench.path("profile").display()))
        .arg(bench.path("frame.html"))
        .output()
        .unwrap();
    let expected = format!("RESULT|a.imd: disk report|0|24|{SECTORS}|true|true|true|END");
    assert!(String::from_utf8_lossy(&output.stdout).contains(&expected), "{output:?}");
}
