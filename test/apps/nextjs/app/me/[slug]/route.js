import { cookies } from "next/headers";
import { userOf } from "../../../sessions.js";

export async function GET() {
  return Response.json({ user: userOf(await cookies()) ?? "nobody" });
}
