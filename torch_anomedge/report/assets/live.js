// The source of the live page: it asks the server, which has every entry and keeps the marks on the disk.

const source = (() => {
  const token = new URLSearchParams(location.search).get("token");
  const LOST = "The server does not answer, so nothing can be marked. Your marks are saved. If the command was started again, open the address that it printed.";
  let state = data.state;
  let connected = true;

  async function ask(name, body) {
    const response = await fetch(name, { method: "POST", headers: { "X-Token": token }, body: JSON.stringify(body) }).catch(() => null);
    if (response?.ok) return response.json();
    throw new Refusal(response && response.status !== 403 ? await response.text() : LOST);
  }

  // The answer to a mark and the news of it may come in either order.
  function follow(news) {
    if (news.revision < state.revision || news.learnt < state.learnt) return;
    const [marked, learnt] = [news.revision !== state.revision, news.learnt !== state.learnt];
    state = { ...news, finished: news.finished || state.finished };
    showState();
    if (marked) emit("marked");
    if (learnt) emit("learnt");
  }

  function listen() {
    const socket = new WebSocket(`ws://${location.host}/events?token=${encodeURIComponent(token)}`);
    socket.onmessage = ({ data: news }) => {
      connected = true;
      follow(JSON.parse(news));
    };
    socket.onclose = () => {
      connected = false;
      showState();
      // An SSH tunnel may come back.
      if (!state.finished) setTimeout(listen, 2000);
    };
  }

  function showState() {
    const { answer, outlook, finished, trouble } = state;
    // The share is said as the number that is left.
    const { Learnt, Share, ...facts } = answer.facts;
    data.grounded = state.grounded;
    put(byId("headline"), answer.headline);
    put(byId("detail"), Learnt ? outlook.advice : answer.detail).classList.toggle("spent", outlook.spent);
    put(byId("facts"), Object.entries({ Left: outlook.left, Learnt, ...facts }).map(([label, fact]) =>
      fact && [html("dt", {}, label), html("dd", { id: `fact-${label.toLowerCase().replace(" ", "-")}` }, isolated(fact))]));
    document.body.classList.toggle("closed", finished || !connected);
    byId("save").disabled = finished || !connected;
    const count = Object.keys(state.marks).length;
    const progress = state.learnt < state.revision ? "Learning…" : "Learnt.";
    put(byId("saving"), count ? [`${counted(count, "mark")} saved in `, html("code", { title: data.file }, shorten(data.file, 32)), `. ${progress}`] : keyHelp());
    showTrouble(finished ? "The review is finished, and the command is writing its results. You can close this tab." : connected ? trouble : LOST, finished);
  }

  return {
    markOf(column) {
      const [verdict, drawn, note] = state.marks[column] ?? [];
      return verdict ? { verdict, drawn, note } : null;
    },
    markCount: () => Object.keys(state.marks).length,
    isJudged: (entry) => entry.column in state.marks && [0, 1].includes(entry.probability),
    queue: () => state.queue.filter(([column]) => !(column in state.marks)),
    offers: () => true,
    async findings(kind) {
      const { items, batch } = await ask("findings", { kind });
      absorb(batch);
      return items;
    },
    async find(query, start, order) {
      const { batch, ...found } = await ask("list", { ...query, start, order });
      return { ...found, entries: absorb(batch) };
    },
    entries: async (columns) => absorb(await ask("rows", { columns })),
    async word(entries) {
      const columns = entries.filter((entry) => entry.worded !== state.learnt + 1).map((entry) => entry.column);
      const worded = state.learnt + 1;
      const reasons = columns.length ? await ask("reasons", { columns }) : {};
      for (const column of columns) Object.assign(byColumn.get(column), { reason: reasons[column], worded });
    },
    async describe(entry) {
      absorb(await ask("evidence", { column: entry.column }));
    },
    put: async (column, mark) => follow(await ask("mark", { column, verdict: "", ...mark })),
    start() {
      put(byId("save"), "Finish").addEventListener("click", async () => follow(await ask("finish", {})));
      showState();
      // What the header says changes with each mark, which must not move the list below it.
      const head = document.querySelector("header");
      head.style.setProperty("--height", `${Math.max(150, head.firstElementChild.scrollHeight)}px`);
      listen();
    },
  };
})();
