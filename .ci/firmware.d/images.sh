# shellcheck shell=bash
# Builds the images, and reads sizes and symbols from them.

readonly PROFILES=(
    suit-sha256-hmac-a128kw-a128ctr
    suit-sha256-esp256-ecdh-a128ctr
    suit-sha256-ed25519-ecdh-a128ctr
    suit-sha256-esp256-ecdh-a128gcm
    suit-sha256-ed25519-ecdh-chacha-poly
    suit-sha256-hsslms-a256kw-a256ctr
)
readonly IMAGES=(processor-base processor-full boot-only "${PROFILES[@]}")

# on_board SUBCOMMAND ARGUMENT...: cargo in the firmware's workspace, with its configuration.
on_board() (
    cd platform/mps2-an386 || exit
    unset RUSTFLAGS CARGO_ENCODED_RUSTFLAGS
    CARGO_TARGET_DIR=$OUT/build cross "${TARGETS[0]}" "$1" --release --quiet "${@:2}"
)

# link NAME PACKAGE BINARY FEATURES
link() {
    need arm-none-eabi-gcc gcc-arm-none-eabi libnewlib-dev
    on_board build --package "$2" --bin "$3" --features "$4"
    mkdir -p "$(dirname "$OUT/$1")"
    cp "$OUT/build/${TARGETS[0]}/release/$3" "$OUT/$1.elf"
}

# Builds target/firmware/NAME.elf.
build() {
    case $1 in
    processor-base) link "$1" measure processor '' ;;
    processor-full) link "$1" measure processor full ;;
    boot-only) link "$1" bootloader boot-only board/esp256 ;;
    mem-test) link "$1" measure mem-test "on-board,board/${PROFILES[1]}" ;;
    suit-*/version-1) APP_VERSION=1 APP_SLOT=0 link "$1" application application "board/${1%/*}" ;;
    suit-*/version-2) APP_VERSION=2 APP_SLOT=1 link "$1" application application "board/${1%/*}" ;;
    suit-*/fetch) link "$1" measure fetch "on-board,board/${1%/*}" ;;
    suit-*) link "$1" bootloader bootloader "board/$1" ;;
    *) fail "no image is called $1; there are: ${IMAGES[*]}" ;;
    esac
}

# Builds an image, and the others that it is tested and measured with.
build_with_companions() {
    local part
    build "$1"
    case $1 in
    boot-only) build "${PROFILES[1]}/version-1" ;;
    suit-*) for part in version-1 version-2 fetch; do build "$1/$part"; done ;;
    esac
}

# Prints an image's flash (text and data) and static RAM (data and bss) as figures.
sizes() {
    arm-none-eabi-size "$OUT/$1.elf" |
        awk -v name="$1" 'NR == 2 { print name, "flash", $1 + $2; print name, "static", $2 + $3 }'
}

# Lists an image's symbols with their sizes, the largest last.
symbols() {
    arm-none-eabi-nm --demangle --print-size --size-sort --radix=d "$OUT/$1.elf" |
        awk '{ size = $2 + 0; $1 = $2 = $3 = ""; printf "%6d %s\n", size, substr($0, 4) }'
}
