import { PAGE, PAGE_HEADERS } from "./page.js";

/** The ceiling: no lookup and no decision. */
export default { fetch: (): Response => new Response(PAGE, { headers: PAGE_HEADERS }) };
