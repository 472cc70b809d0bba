/** The least that a signed-in visitor's request needs: a look at its cookies, and two headers on the answer. */
export default {
  async fetch(request: Request): Promise<Response> {
    const reason = request.headers.get("cookie")?.includes("session=") ? "bypass" : "miss";
    const response = await fetch(request);
    const answer = new Response(response.body, response);
    answer.headers.set("cf-cache-status", "DYNAMIC");
    answer.headers.append("cache-status", `Cachewright; fwd=${reason}`);
    return answer;
  },
};
