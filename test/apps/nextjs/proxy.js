import { NextResponse } from "next/server";
import { userOf } from "./sessions.js";

export function proxy(request) {
  return userOf(request.cookies) ? NextResponse.next() : NextResponse.redirect(new URL("/login", request.url));
}

export const config = { matcher: "/members/:path*" };
