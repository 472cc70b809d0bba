/** Links that may have a side effect when they are followed. A session is never sent to one. */

const LOGOUT =
  /(?<![a-z])(log|sign)[-_ ]?(me[-_ ])?(out|off)(?![a-z])|logout|signout|end[-_ ]?session|abmelden|ausloggen|d[eé]connexion|d[eé]connecter|cerrar[-_ ]sesi[oó]n|uitloggen|wyloguj|logga[-_ ]ut|выйти|выход|ログアウト|退出|登出/i;

const CHANGING =
  /(?<![a-z])(del|delete|destroy|remove|erase|purge|trash|clear|empty|revoke|unsubscribe|cancel|deactivate|disable|disconnect|unlink|terminate|close[-_ ]account|exit|quit|leave|reset|toggle|add[-_ ]?to[-_ ]?(cart|basket|wishlist)|l[oö]e?schen|entfernen|supprimer|eliminar|borrar|verwijderen)(?![a-z])|delete/i;

/** Harmless in a public URL, such as /new for a shop's new products. Behind a login they make drafts and cast votes. */
const CHANGING_WHEN_LOGGED_IN =
  /(?<![a-z])(new|create|add|approve|accept|reject|confirm|activate|enable|install|upgrade|update|subscribe|follow|unfollow|like|vote|mark|send|switch|impersonate|export|duplicate|restore|publish|pay|buy)(?![a-z])/i;

/** A link needs a CSRF token only if it changes something. */
const CSRF_PARAMETER = /[?&][^=&]*(nonce|csrf|xsrf|sesskey|token)[^=&]*=/i;

const MAX_LABEL_WORDS = 4;

function wordsOf(target: string): string {
  const plain = target.replace(/(%[\da-f]{2})+/gi, (escaped) =>
    Buffer.from(escaped.replaceAll("%", ""), "hex").toString(),
  );
  return `${plain} ${plain.replace(/([a-z])([A-Z])/g, "$1 $2")}`;
}

export const isLogout = (text: string): boolean => LOGOUT.test(wordsOf(text));

/** `target` is a path with its query. */
export const isActionUrl = (target: string, isUserOnly = false): boolean =>
  isLogout(target) ||
  CSRF_PARAMETER.test(target) ||
  CHANGING.test(wordsOf(target)) ||
  (isUserOnly && CHANGING_WHEN_LOGGED_IN.test(wordsOf(target)));

/** Matches a button's short label, and not the title of an article on how to delete something. */
export const isActionLabel = (label: string): boolean =>
  label.trim().split(/\s+/).length <= MAX_LABEL_WORDS && (LOGOUT.test(label) || CHANGING.test(label));
