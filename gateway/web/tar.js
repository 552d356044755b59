// A folder goes up as a tar. The Blob only points to the files, so it takes no memory.

const encoder = new TextEncoder();
const block = 512;

const padding = (length) => new Uint8Array((block - (length % block)) % block);

function header(type, length) {
  const bytes = new Uint8Array(block);
  const field = (offset, text) => bytes.set(encoder.encode(text), offset);
  field(0, "entry");
  field(124, length.toString(8).padStart(11, "0"));
  field(148, " ".repeat(8));
  field(156, type);
  field(257, "ustar\x0000");
  field(148, bytes.reduce((sum, byte) => sum + byte).toString(8).padStart(6, "0") + "\0");
  return bytes;
}

// A PAX record starts with its own length, digits included.
function record(key, value) {
  const rest = encoder.encode(` ${key}=${value}\n`).length;
  const length = rest + String(rest + String(rest).length).length;
  return `${length} ${key}=${value}\n`;
}

function compareBytes(a, b) {
  const i = a.findIndex((byte, i) => byte !== b[i]);
  return i < 0 ? a.length - b.length : a[i] - (b[i] ?? -1);
}

// tar takes [{path, file}]. In bytewise order, a folder has the reference that "propolis put" gives it.
export function tar(entries) {
  const sorted = entries.map((entry) => ({ ...entry, key: encoder.encode(entry.path) })).sort((a, b) => compareBytes(a.key, b.key));
  const parts = sorted.flatMap(({ path, file }) => {
    const records = encoder.encode(record("path", path) + record("size", file.size));
    return [header("x", records.length), records, padding(records.length), header("0", 0), file, padding(file.size)];
  });
  return new Blob([...parts, new Uint8Array(2 * block)]);
}
