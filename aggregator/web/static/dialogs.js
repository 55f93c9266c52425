// Runs the dialogs: signing in, and the confirmation of each action.

import { ACTIONS } from "./actions.js";
import { Refusal, get, signIn, signOut, signedIn } from "./api.js";
import { byId, toast } from "./dom.js";
import { drawReach } from "./reach.js";

let status = null;
let current = null;
let afterSignIn = null;

const formOf = (name) => byId(`${name}-dialog`).firstElementChild;

export function openDialog(name, id) {
  if (name !== "sign-in" && !signedIn()) {
    openDialog("sign-in");
    afterSignIn = () => openDialog(name, id);
    return;
  }
  const form = formOf(name);
  afterSignIn = null;
  current = name in ACTIONS ? { form, id, action: ACTIONS[name], checked: null } : null;
  form.reset();
  showError(form, null);
  current?.action.prepare?.(form.elements, status);
  form.parentElement.showModal();
  check();
}

/** An open dialog keeps showing what the fleet can deliver at this moment. */
export function updateDialog(latest = status) {
  status = latest;
  if (!current?.form.parentElement.open) return;
  const { form, action, checked } = current;
  const { text, warns, markKw } = action.outcome(form.elements, status, checked);
  drawReach(form.querySelector(".reach"), status, markKw);
  form.querySelector(".outcome").textContent = text;
  form.querySelector(".outcome").classList.toggle("warn", Boolean(warns));
}

async function check() {
  if (current?.action.check) {
    const asking = (current = { ...current, checked: null });
    updateDialog();
    try {
      asking.checked = await asking.action.check(asking.form.elements, asking.id);
      if (asking === current) showError(asking.form, null);
    } catch (error) {
      if (asking === current) showError(asking.form, error);
    }
  }
  updateDialog();
}

function showError(form, error) {
  if (error && !(error instanceof Refusal)) throw error;
  for (const field of form.elements) field.removeAttribute("aria-invalid");
  const field = error?.field && form.elements.namedItem(error.field);
  const label = field?.labels[0].firstChild.textContent;
  const text = error?.message.replace(/^(\w+): /, (_, name) =>
    label ? `${label}: ` : name === error.field ? "" : `${name}: `,
  );
  form.querySelector(".error").textContent = text ? text[0].toUpperCase() + text.slice(1) : "";
  if (!field) return;
  field.setAttribute("aria-invalid", true);
  field.closest("details")?.setAttribute("open", "");
  field.focus();
}

function onSubmit(form, job) {
  const button = form.querySelector("footer :last-child");
  form.querySelector("[data-closes]").addEventListener("click", () => form.parentElement.close());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (button.getAttribute("aria-disabled") === "true") return;
    button.setAttribute("aria-disabled", true);
    try {
      await job();
    } catch (error) {
      showError(form, error);
    } finally {
      button.removeAttribute("aria-disabled");
    }
  });
}

export function startDialogs(refresh) {
  for (const [name, { button, send }] of Object.entries(ACTIONS)) {
    const form = formOf(name);
    form.append(byId("confirmation").content.cloneNode(true));
    form.querySelector(".confirm").textContent = button[0];
    form.querySelector(".confirm").classList.add(button[1]);
    form.addEventListener("input", () => updateDialog());
    form.addEventListener("change", check);
    onSubmit(form, async () => {
      toast(await send(form.elements, current.id));
      form.parentElement.close();
      refresh();
    });
  }
  const form = formOf("sign-in");
  onSubmit(form, async () => {
    signIn(form.elements.token.value, form.elements.operator.value);
    status = await get("status");
    form.parentElement.close();
    form.reset();
    refresh();
    afterSignIn?.();
  });
  byId("sign-out").addEventListener("click", () => {
    signOut();
    location.reload();
  });
  document.addEventListener("click", ({ target }) => {
    const opener = target.closest("[data-opens]");
    if (opener) openDialog(opener.dataset.opens, opener.dataset.id);
  });
}
