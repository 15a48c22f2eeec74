"use strict";

const POLL_MILLISECONDS = 3000;
const dialog = document.querySelector("dialog");

async function fetchPage(address) {
  const reply = await fetch(address);
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  if (!page.querySelector("main")) throw new Error(page.body.textContent);
  return page;
}

function release(root) {
  root.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
}

/** Show another page's contents within `place`. */
async function embed(address, place) {
  try {
    const main = (await fetchPage(address)).querySelector("main");
    place.replaceChildren(...main.children);
    await activate(place);
  } catch {
    place.textContent = "The dashboard does not answer.";
  }
}

const loadParts = (root) => Promise.all([...root.querySelectorAll("[data-load]")].map((place) => embed(place.dataset.load, place)));

/** Swap in the page as it is now, and keep the reader's place and open folds. */
async function refresh() {
  const page = await fetchPage(location.href);
  const [old, fresh] = [document, page].map((each) => each.querySelector("main"));
  const folds = [...old.querySelectorAll("details")];
  fresh.querySelectorAll("details").forEach((fold, at) => (fold.open = Boolean(folds[at]?.open)));
  const parts = [...old.querySelectorAll("[data-load]")];
  fresh.querySelectorAll("[data-load]").forEach((part, at) => (part.style.minHeight = `${parts[at]?.offsetHeight ?? 0}px`));
  const top = scrollY;
  release(old);
  old.replaceWith(fresh);
  document.title = page.title;
  scrollTo(0, top);
  await activate(fresh);
  loadParts(fresh);
}

/** Old figures must never pass for current ones, so a failure is shown above them. */
async function watch() {
  const notice = document.getElementById("outdated");
  for (let seen; (seen = document.querySelector("main").dataset.stamp) !== undefined; ) {
    await new Promise((resume) => setTimeout(resume, POLL_MILLISECONDS));
    if (document.hidden) continue;
    let trouble;
    try {
      const reply = await fetch("/api/stamp", { signal: AbortSignal.timeout(10 * POLL_MILLISECONDS) });
      const { stamp, error } = reply.status === 401 ? { error: await reply.text() } : await reply.json();
      trouble = error;
      if (!error && stamp !== seen) await refresh();
    } catch {
      trouble = "The dashboard does not answer.";
    }
    notice.hidden = !trouble || seen === "failed";
    notice.textContent = `This page may be out of date. ${trouble}`;
  }
}

async function showDay(addresses) {
  const chosen = dialog.open && dialog.querySelector("[aria-selected=true]")?.id;
  const places = addresses.map(() => document.createElement("div"));
  await Promise.all(addresses.map((address, at) => embed(address, places[at])));
  dialog.lastElementChild.replaceChildren(...places);
  if (!dialog.open) dialog.showModal();
  dialog.focus();
  if (chosen) document.getElementById(chosen)?.click();
}

let pendingClick;
document.addEventListener("day", ({ target, detail: date }) => {
  const runs = target.closest("[data-runs]")?.dataset.runs.split(" ");
  clearTimeout(pendingClick);
  if (runs) pendingClick = setTimeout(() => showDay(runs.map((run) => `/runs/${run}/days/${date}`)), 300);
});
// A double click undoes a zoom, and asks for no day.
document.addEventListener("mousedown", ({ detail }) => detail > 1 && clearTimeout(pendingClick), true);

document.addEventListener("click", (event) => {
  const link = event.target.closest?.("a[href*='/days/']");
  if (event.target === dialog) dialog.close();
  if (!link || event.ctrlKey || event.metaKey || !link.closest("dialog, [data-runs]")) return;
  event.preventDefault();
  showDay([link.href]);
});
document.addEventListener("change", ({ target }) => target.matches("select") && target.form.requestSubmit());
document.addEventListener("keydown", ({ target, key, ctrlKey, metaKey }) => {
  if (key === "Enter" && (ctrlKey || metaKey) && target.matches("textarea")) target.form.requestSubmit();
});

loadParts(document).then(() => document.body.classList.add("loaded"));
watch();
