// Talking to the server, and the small elements that show its answers.

// The token leaves the address at once, so that no bookmark or picture of the window holds it.
const token = new URLSearchParams(location.search).get("token") ?? sessionStorage.getItem("token");
sessionStorage.setItem("token", token);
history.replaceState(null, "", "/");

/** Send an object or a file, and return the answer. A refusal is thrown, with its message. */
export async function post(path, body = {}, signal = null) {
  const response = await fetch(`/api/${path}`, {
    method: "POST",
    headers: { Authorization: `Bearer ${token}` },
    body: body instanceof Blob ? body : JSON.stringify(body),
    signal,
  }).catch(() => {
    throw new Error("The server does not answer. Start it again with `planner serve`.");
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.message);
  return answer;
}

/**
 * Return a function that runs one task at a time. A task asks the server through the function that
 * it is given. Once a newer task starts, its answers never come, so a late one cannot be drawn.
 */
export function newestOnly() {
  let running;
  return (task = () => {}) => {
    running?.abort();
    const { signal } = (running = new AbortController());
    return task((path, body) =>
      post(path, body, signal).finally(() => signal.aborted && new Promise(() => {})),
    );
  };
}

/** Make a button that looks like a link. `label` says what it does, if its text does not. */
export const linkButton = (text, onclick, label = null) =>
  element("button", { className: "plain", onclick, ariaLabel: label }, text);

/** Replace the lines of a list. Each is a text, an error, or a note from the server. */
export function showNotes(id, notes) {
  const lines = notes.filter(Boolean).map((note) => {
    const className = note instanceof Error ? "error" : note.isWarning ? "warning" : "";
    return element("li", { className }, note.message ?? note.text ?? note);
  });
  byId(id).replaceChildren(...lines);
}

/** Fill an element with a command, so that a line breaks before a flag and not in it. */
export function showCommand(code, command) {
  const parts = command.split(/(?<= )(?=--)/).filter(Boolean);
  code.replaceChildren(...parts.map((part) => element("span", {}, part)));
  return code;
}

/** Say that work has begun, and then show the notes that it returns, or why it failed. */
export async function withNotes(id, waiting, work) {
  showNotes(id, [waiting]);
  showNotes(id, await work().catch((error) => [error]));
}
