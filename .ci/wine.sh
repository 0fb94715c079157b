# Sets up a compiler for Windows, and Wine, for the script that sources this. With --debian, rustup is not tried.
# It defines windows_cargo, which builds in $built.

target=x86_64-pc-windows-gnu
work=$PWD/target/windows

install() {
  local package missing=() as_root=()
  for package; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  [ ${#missing[@]} != 0 ] || return 0
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -q
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -q -y --no-remove --no-install-recommends "${missing[@]}"
}

rustup_has_target() {
  [ -d "$(rustc --print target-libdir --target $target)" ] ||
    RUSTUP_MAX_RETRIES=0 timeout 30 rustup target add $target
}

install gcc-mingw-w64-x86-64-win32 wine wine64
if [ "${1:-}" != --debian ] && rustup_has_target; then
  built=$work/rustup
  windows_cargo() { cargo "$1" --locked --target $target --target-dir "$built" "${@:2}"; }
else
  echo "Using Debian's Rust, and building its standard library for Windows."
  install rustc-web cargo-web rust-web-src
  built=$work/debian
  windows_cargo() {
    RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 /usr/bin/cargo "$1" -Zbuild-std=std,panic_unwind \
      --locked --target $target --target-dir "$built" "${@:2}"
  }
fi

# Wine gets a Windows folder of its own, and does not offer to fetch .NET or a browser.
export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml,winemenubuilder.exe='
mkdir -p "$WINEPREFIX"
trap 'wineserver --kill || true' EXIT
wineserver --persistent
wine wineboot --init

# Rust's standard library takes its random bytes from a library that Wine 8 lacks.
stand_in=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
[ -e "$stand_in" ] || x86_64-w64-mingw32-gcc -shared -o "$stand_in" -x c - -ladvapi32 <<'C'
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID buffer, ULONG length);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE buffer, SIZE_T length) {
  return SystemFunction036(buffer, (ULONG)length);
}
C

export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=wine CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUSTFLAGS=-Dwarnings
