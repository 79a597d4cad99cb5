# shellcheck shell=sh

# once FILE COMMAND...: keeps what the command prints, unless the file is there already.
once() {
  file=$1
  shift
  if [ ! -s "$file" ]; then
    "$@" >"$file.new"  # a failure must not leave a file that looks finished
    chmod 644 "$file.new"  # its reader runs as another user, and alone mounts the volume
    mv "$file.new" "$file"
    echo "Made $file"
  fi
}
