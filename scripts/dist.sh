#!/bin/sh
# Builds the release into dist/: an archive for each platform, a .deb for each Linux one, and SHA256SUMS.
# Usage: scripts/dist.sh VERSION. PLATFORMS='linux/amd64' narrows it.
set -eu
cd "$(dirname "$0")/.."
umask 022

version=$1
platforms=${PLATFORMS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
rm -rf dist
mkdir dist

# copy_manual DIR
copy_manual() {
	for part in README.md LICENSE docs deploy; do
		[ ! -e "$part" ] || cp -R "$part" "$1"
	done
}

# build_deb DIR ARCH, where DIR holds the binary and its notices
build_deb() {
	root=$work/deb-$2
	install -D "$1/rmtsync" "$root/usr/bin/rmtsync"
	install -D -m 644 deploy/systemd/rmtsync.service "$root/lib/systemd/system/rmtsync.service"
	install -D -m 644 deploy/systemd/rmtsync.yaml "$root/etc/rmtsync/rmtsync.yaml"
	install -D -m 644 deploy/rmtsync.schema.json "$root/usr/share/rmtsync/rmtsync.schema.json"
	install -D -m 644 "$work/completion.bash" "$root/usr/share/bash-completion/completions/rmtsync"
	install -D -m 644 "$work/completion.zsh" "$root/usr/share/zsh/vendor-completions/_rmtsync"
	install -D -m 644 "$work/completion.fish" "$root/usr/share/fish/vendor_completions.d/rmtsync.fish"
	mkdir -p "$root/usr/share/doc/rmtsync" "$root/DEBIAN"
	copy_manual "$root/usr/share/doc/rmtsync"
	install -m 644 "$1/THIRD_PARTY_NOTICES" "$root/usr/share/doc/rmtsync"
	install deploy/debian/postinst deploy/debian/prerm "$root/DEBIAN"
	install -m 644 deploy/debian/conffiles "$root/DEBIAN"
	sed -e "s/@VERSION@/$version/" -e "s/@ARCH@/$2/" -e "s/@SIZE@/$(du -sk "$root" | cut -f1)/" deploy/debian/control >"$root/DEBIAN/control"
	dpkg-deb --root-owner-group -Zgzip --build "$root" "dist/rmtsync_${version}_$2.deb"
}

export CGO_ENABLED=0
go build -trimpath -o "$work/host" ./cmd/rmtsync
for shell in bash zsh fish; do
	"$work/host" completion $shell >"$work/completion.$shell"
done

for platform in $platforms; do
	os=${platform%/*} arch=${platform#*/}
	name=rmtsync_${version}_${os}_$arch
	echo "building $name"
	mkdir "$work/$name"
	GOOS=$os GOARCH=$arch go build -trimpath -ldflags "-s -w -X main.version=$version" -o "$work/$name/rmtsync" ./cmd/rmtsync
	copy_manual "$work/$name"
	GOOS=$os GOARCH=$arch scripts/notices.sh >"$work/$name/THIRD_PARTY_NOTICES"
	tar -C "$work" --owner=0 --group=0 --numeric-owner -czf "dist/$name.tar.gz" "$name"
	[ "$os" != linux ] || build_deb "$work/$name" "$arch"
done

cd dist
sha256sum rmtsync_* >SHA256SUMS
