export const isRead = ({ method }: Request): boolean => method === "GET" || method === "HEAD";

const SAFE_METHODS = ["GET", "HEAD", "OPTIONS", "TRACE"];

/** RFC 9110 section 9.2.1. */
export const isSafe = (method: string): boolean => SAFE_METHODS.includes(method);
