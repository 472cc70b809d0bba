import { cookies } from "next/headers";
import { COOKIES, tokenFor } from "../../../sessions.js";

export async function POST(request) {
  const form = await request.formData();
  (await cookies()).set(form.get("cookie") ?? COOKIES[0], tokenFor(form.get("user")), { httpOnly: true });
  return new Response(null, { status: 303, headers: { location: "/dashboard" } });
}
