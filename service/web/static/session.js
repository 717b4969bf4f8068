// Signing in, by a link or by the form, and out.

import * as api from "./api.js";

const RETRY_MS = 2000;

const form = document.getElementById("sign-in");
const field = document.getElementById("token");
const failure = document.getElementById("sign-in-failure");

/** Takes the token of a sign-in link, if this is one, and clears it from the address bar. */
export function takeLinkedToken() {
  if (!location.hash.startsWith("#token=")) return false;
  api.keepToken(new URLSearchParams(location.hash.replaceAll("+", "%2B").slice(1)).get("token"));
  history.replaceState(null, "", location.pathname);
  return true;
}

/** Resolves with the caller and the site, once there is a token that may see them. */
export async function signIn() {
  for (;;) {
    if (!api.hasToken()) await submission();
    try {
      const [caller, site] = await Promise.all([api.get("/token"), api.get("/site")]);
      form.hidden = true;
      field.value = "";
      return { caller, site };
    } catch (error) {
      failure.textContent = error.message;
      if ([401, 403, 429].includes(error.status)) api.forgetToken();
      else await submission(RETRY_MS);
    }
  }
}

export function signOut() {
  api.forgetToken();
  location.reload();
}

/** Shows the form until it is sent, or for `patienceMs`. */
function submission(patienceMs) {
  form.hidden = false;
  field.focus();
  return new Promise((resolve) => {
    if (patienceMs) setTimeout(resolve, patienceMs);
    form.onsubmit = (event) => {
      event.preventDefault();
      api.keepToken(field.value.trim());
      resolve();
    };
  });
}
