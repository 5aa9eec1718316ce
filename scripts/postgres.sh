# shellcheck shell=bash
# Source this for a throwaway PostgreSQL on loopback. start_postgres sets POSTGRES_URL, and passes on
# POSTGRES_OPTIONS.

# PostgreSQL refuses to run as root.
as_postgres() {
  local program
  program=$(pg_config --bindir)/$1
  shift
  (cd "$postgres_folder" && if [ "$(id -u)" = 0 ]; then runuser -u postgres -- "$program" "$@"; else "$program" "$@"; fi)
}

start_postgres() {
  postgres_folder=$(mktemp -d)
  [ "$(id -u)" != 0 ] || chown postgres "$postgres_folder"
  as_postgres initdb -D data -U postgres -A trust -E UTF8 --no-sync >/dev/null
  for port in {15500..15520}; do
    if as_postgres pg_ctl start -w -D data -l log -o "-p $port -k '' -h 127.0.0.1 -c max_connections=400 ${POSTGRES_OPTIONS:-}" >/dev/null 2>&1; then
      export POSTGRES_URL=postgres://postgres@127.0.0.1:$port/postgres
      return
    fi
  done
  cat "$postgres_folder/log" >&2
  return 1
}

stop_postgres() {
  [ -d "${postgres_folder:-}" ] || return 0
  as_postgres pg_ctl stop -w -D data -m immediate >/dev/null || true
  rm -rf "$postgres_folder"
}
