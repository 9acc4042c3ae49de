// Fetches the page again and swaps in the parts marked data-live. The rest, the search box
// included, is never touched, and so keeps its text, focus and place.
"use strict";

const REFRESH_MS = 3000;
const GIVE_UP_MS = 10000;
const TYPING_PAUSE_MS = 150;

let timer = setTimeout(refresh, REFRESH_MS);
let newestRequest = 0;

function refreshIn(delayMs) {
  clearTimeout(timer);
  timer = setTimeout(refresh, delayMs);
}

async function refresh() {
  if (document.hidden) return;
  const request = ++newestRequest;
  const started = performance.now();
  const page = await fetchPage().catch(() => null);
  if (request !== newestRequest) return;
  // Replacing text would deselect it under someone who is about to copy it.
  const isSelecting = !document.activeElement.matches("input") && !getSelection().isCollapsed;
  document.getElementById("offline").hidden = page !== null;
  document.getElementById("paused").hidden = !isSelecting;
  document.body.classList.toggle("offline", page === null);
  if (page && !isSelecting) swapIn(page);
  // A slow daemon or browser is asked less often.
  refreshIn(Math.max(REFRESH_MS, page ? 5 * (performance.now() - started) : 0));
}

async function fetchPage() {
  // Not location.href: fetch refuses an address that holds a password.
  const address = location.origin + location.pathname + location.search;
  const response = await fetch(address, { signal: AbortSignal.timeout(GIVE_UP_MS) });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  return page.getElementById("updated") ? page : null; // a proxy's error page is no answer
}

function swapIn(page) {
  const focusedLink = document.activeElement.closest("[data-live] a")?.getAttribute("href");
  const { scrollX, scrollY } = window;
  document.title = page.title;
  for (const part of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(part.id);
    if (!fresh.isEqualNode(part)) part.replaceChildren(...fresh.childNodes);
  }
  if (focusedLink) {
    const links = [...document.querySelectorAll("[data-live] a")];
    links.find((link) => link.getAttribute("href") === focusedLink)?.focus({ preventScroll: true });
  }
  scrollTo(scrollX, scrollY);
}

document.addEventListener("visibilitychange", () => refreshIn(0));

document.querySelector("input[type=search]")?.addEventListener("input", (event) => {
  const query = new URLSearchParams(location.search);
  query.set("q", event.target.value);
  history.replaceState(null, "", `?${query}`);
  refreshIn(TYPING_PAUSE_MS);
});
