// Requests to the gateway.

export const own = "/propolis/v1";

export const setToken = (token) => sessionStorage.setItem("token", token);

function credentials() {
  const token = sessionStorage.getItem("token");
  return token ? { Authorization: `Bearer ${token}` } : {};
}

const failure = (notice) => Object.assign(new Error(notice.message), { status: notice.code });

async function request(path, { headers, ...options } = {}) {
  const response = await fetch(path, { ...options, headers: { ...credentials(), ...headers } });
  if (!response.ok) throw failure(await response.json());
  return response;
}

export const getJSON = async (path, signal) => (await request(path, { signal })).json();

export const postJSON = async (path) => (await request(path, { method: "POST" })).json();

// follow runs a check or a repair, passing on its progress, and returns its report.
export async function follow(method, path, signal, onProgress) {
  const response = await request(path, { method, signal, headers: { Accept: "application/x-ndjson" } });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let text = "", part; !(part = await reader.read()).done; ) {
    const lines = (text + part.value).split("\n");
    text = lines.pop();
    for (const event of lines.map((line) => JSON.parse(line))) {
      if (event.error) throw failure(event.error);
      if (event.result) return event.result;
      onProgress(event.done / event.total);
    }
  }
  throw new Error("The gateway broke off its answer.");
}

// upload posts a body, and returns the reference. Only XMLHttpRequest tells how much is sent.
export function upload(path, headers, body, signal, onProgress) {
  return new Promise((resolve, reject) => {
    const xhr = Object.assign(new XMLHttpRequest(), { responseType: "json" });
    xhr.open("POST", path);
    for (const [name, value] of Object.entries({ ...credentials(), ...headers })) xhr.setRequestHeader(name, value);
    xhr.upload.onprogress = (event) => onProgress(event.loaded, event.total);
    xhr.onload = () => (xhr.status === 201 ? resolve(xhr.response.reference) : reject(failure(xhr.response ?? { message: xhr.statusText })));
    xhr.onerror = () => reject(new Error("The upload broke off, and nothing was added. Is the gateway running?"));
    xhr.onabort = () => reject(signal.reason);
    signal.onabort = () => xhr.abort();
    xhr.send(body);
  });
}

export const encodePath = (path) => path.split("/").map(encodeURIComponent).join("/");
