#!/bin/sh
# Builds the OpenADR server that `make test-vtn` talks to, as FOLDER/bin/openleadr-vtn.
# Needs Rust 1.91 or later, a C compiler, CMake, pkg-config and OpenSSL's headers.
set -eu

version=0.2.8
mkdir -p "${1:?usage: build_vtn.sh FOLDER}"
cd "$1"

cargo info "openleadr-vtn@$version" >/dev/null
for unpacked in "${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"openleadr-vtn-$version"; do
    mkdir -p source
    cp -R "$unpacked/." source
done

# As published, it listens on every interface and has no setting for that.
sed 's/"0\.0\.0\.0:{}"/"127.0.0.1:{}"/' source/src/lib.rs >lib.rs
grep -q '"127.0.0.1:{}"' lib.rs
mv lib.rs source/src/lib.rs

# Before PostgreSQL 16 a subquery needs an alias, and two of the migrations give none.
for migration in source/migrations/*.sql; do
    sed 's/FROM (SELECT unnest(_scopes) AS scope)$/& AS unnested/' "$migration" >migration.sql
    mv migration.sql "$migration"
done

# The crate ships its checked queries, so the build needs no database.
SQLX_OFFLINE=true CARGO_PROFILE_DEV_DEBUG=false CARGO_INCREMENTAL=0 \
    cargo install --path source --root . --target-dir target --debug --force \
    --no-default-features --features postgres,internal-oauth
