// The server, and what it tells the page once at the start.

export async function post(name, body, headers) {
  const response = await fetch(`api/${name}`, { method: "POST", body, headers }).catch(() => {
    throw new Error("The workbench has stopped. Start it again with `pvlab view`.");
  });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw new Error(answer.error ?? `The workbench refused: ${response.statusText}.`);
}

export function send(name, question = {}) {
  return post(name, JSON.stringify(question), { "Content-Type": "application/json" });
}

export async function ask(name, question) {
  return (await send(name, question)).json();
}

/** One call at a time. However many are asked for meanwhile, one more follows. */
export function coalesced(work) {
  let running = null;
  let again = false;
  async function loop() {
    try {
      do {
        again = false;
        await work();
      } while (again);
    } finally {
      running = null;
    }
  }
  return () => {
    again = true;
    return (running ??= loop());
  };
}

export const options = await ask("options");
