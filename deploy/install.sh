#!/usr/bin/env bash
# Installs or upgrades spectrod as a systemd service. It never changes a station file or its data.
set -euo pipefail

usage() {
    cat <<'END'
usage: install.sh [--from PATH] [--extras LIST] [--program FILE] [--root DIR]
  --from PATH     a checkout or a wheel (default: this checkout)
  --extras LIST   any of mqtt,postgres,modbus,ocean,wasatch
  --program FILE  use this installed spectrod, and build no environment
  --root DIR      put everything under DIR, and leave this machine's users and services alone
PYTHON names the interpreter (default: python3). pip's own variables apply, such as PIP_FIND_LINKS.
END
}

refuse() {
    echo "install.sh: $1" >&2
    exit 2
}

here="$(cd "$(dirname "$0")" && pwd)"
from="$(dirname "$here")" extras="" program="" root=""
while (($#)); do
    case "$1" in
    -h | --help) usage && exit ;;
    --from | --extras | --program | --root)
        [[ -n "${2:-}" ]] || refuse "$1 needs a value"
        printf -v "${1#--}" %s "$2"
        shift 2
        ;;
    *) refuse "unknown option $1; see --help" ;;
    esac
done

[[ -z "$root" ]] || root="$(realpath -m -- "$root")"
root="${root%/}"
if [[ -z "$root" ]]; then
    ((EUID == 0)) || refuse "run it as root, or try it with --root DIR"
    [[ -d /run/systemd/system ]] || refuse "systemd is not running on this machine"
fi
[[ -e "$from" ]] || refuse "$from does not exist"
[[ "$extras" =~ ^((mqtt|postgres|modbus|ocean|wasatch)(,|$))*$ ]] || refuse "--extras takes mqtt,postgres,modbus,ocean,wasatch"
umask 022
link="$root/usr/local/bin/spectrod"
previous="$(readlink "$link" || true)"

# Each release has an environment of its own, so a failed upgrade leaves the working one in place.
release=""
if [[ -z "$program" ]]; then
    python="${PYTHON:-python3}"
    "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
        refuse "$python is not Python 3.11 or later with venv; install python3-venv, or set PYTHON"
    mkdir -p "$root/opt/spectrod"
    release="$(mktemp -d "$root/opt/spectrod/release-XXXXXX")"
    trap 'rm -rf -- "$release"' EXIT
    chmod 755 "$release"
    "$python" -m venv "$release"
    "$release/bin/pip" install --quiet --disable-pip-version-check \
        "$(realpath -- "$from")${extras:+[${extras%,}]}"
    program="$release/bin/spectrod"
fi
program="$(realpath -m -- "$program")"
version="$("$program" --version)" || refuse "$program does not run"
[[ "$program" != "$link" ]] || refuse "move $link elsewhere: the installer puts a link there"

install -D -m 644 "$here/spectrod.service" "$root/etc/systemd/system/spectrod.service"
install -D -m 644 "$here/spectrod.sysusers" "$root/etc/sysusers.d/spectrod.conf"
install -D -m 644 "$here/70-spectrod.rules" "$root/etc/udev/rules.d/70-spectrod.rules"
install -d -m 750 "$root/etc/spectrod" "$root/var/lib/spectrod" "$root/var/backups/spectrod"
[[ -e "$root/etc/spectrod/secrets.env" ]] || install -m 600 /dev/null "$root/etc/spectrod/secrets.env"
# With these links, a station file's relative data_dir and backup_dir work as they are.
[[ -e "$root/etc/spectrod/data" ]] || ln -sfn "$root/var/lib/spectrod" "$root/etc/spectrod/data"
[[ -e "$root/etc/spectrod/backups" ]] || ln -sfn "$root/var/backups/spectrod" "$root/etc/spectrod/backups"

if [[ -z "$root" ]]; then
    systemd-sysusers /etc/sysusers.d/spectrod.conf
    chown root:spectrod /etc/spectrod
    chmod g+s /etc/spectrod
    chown spectrod:spectrod /var/lib/spectrod /var/backups/spectrod
    runuser -u spectrod -- "$program" --version >/dev/null ||
        refuse "the user spectrod cannot run $program; keep it and its Python out of home folders"
fi

mkdir -p "$(dirname "$link")"
ln -sfn "$program" "$link.new"
mv -T "$link.new" "$link"
trap - EXIT
for old in "$root"/opt/spectrod/release-*; do
    [[ "$program" == "$old"/* || "$previous" == "$old"/* ]] || rm -rf -- "$old"
done

if [[ -z "$root" ]]; then
    systemctl daemon-reload
    udevadm control --reload && udevadm trigger --subsystem-match=tty --subsystem-match=usb ||
        echo "install.sh: udev is not running, so its rules apply from the next boot" >&2
    systemctl try-restart spectrod.service
fi
echo "$version is installed."
[[ -e "$root/etc/spectrod/station.toml" ]] ||
    echo "Put station.toml and its models in $root/etc/spectrod, then: systemctl enable --now spectrod"
