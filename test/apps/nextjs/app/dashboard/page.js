import { cookies } from "next/headers";
import { userOf } from "../../sessions.js";

export default async function Dashboard() {
  return <h1>{`Dashboard of ${userOf(await cookies()) ?? "nobody"}`}</h1>;
}
