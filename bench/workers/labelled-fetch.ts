/** The least that a logged-in user's request needs: a look at its cookies, and two headers on the response. */
export default {
  async fetch(request: Request): Promise<Response> {
    const reason = request.headers.get("cookie")?.includes("session=") ? "bypass" : "miss";
    const response = await fetch(request);
    const labelled = new Response(response.body, response);
    labelled.headers.set("cf-cache-status", "DYNAMIC");
    labelled.headers.append("cache-status", `Cachewright; fwd=${reason}`);
    return labelled;
  },
};
